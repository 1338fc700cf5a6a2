import type { Connection } from './connection.ts'

/** Follows an edge's pages, but only forwards, so that it can't keep a client going round. */
export async function eachPage(
  fetchPage: (after: string) => Promise<string | null>,
): Promise<void> {
  for (let after = ''; ; ) {
    const next = await fetchPage(after)
    if (next === null || next <= after) return
    after = next
  }
}

/** An account's labels or a domain's names, on the edge's word. A few may turn out not to exist. */
export async function listNames(
  connection: Connection,
  of: string,
  prefix = '',
): Promise<string[]> {
  const all: string[] = []
  await eachPage(async (after) => {
    const { names, next } = await connection.call('heads/list', { of, prefix, after })
    all.push(...names)
    return next
  })
  return all
}
