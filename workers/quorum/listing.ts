import { only, unique, zip } from '#shared/collections'
import { MARK, markPlace, type State } from '../protocol/item.ts'
import type { Inputs, Outputs } from '../protocol/operations.ts'
import type { Answers } from './answers.ts'
import type { AskOptions, View } from './view.ts'

export interface Listed {
  id: string
  /** Null from a replica that lacks the item. */
  states: Answers<State | null>
  size: number
  /** Every replica that has it is ready to collect it. */
  due: boolean
}

export interface Listing {
  items: Listed[]
  /** Where to go on from, if there may be more. */
  next: string | null
  /** The replicas that answered. */
  answers: Answers<unknown>
}

/** One page of each range, with every replica's state of every item side by side. */
export async function listItems(
  view: View,
  queries: (Inputs['list'] & { distrusted?: string[] })[],
  options?: AskOptions<'list'>,
): Promise<Listing[]> {
  const inputs = queries.map(({ range, prefix, after }) => ({ range, prefix, after }))
  return zip(queries, await view.ask('list', inputs, options)).map(([query, answers]) =>
    sideBySide(query, answers.preferablyWithout(query.distrusted ?? [])),
  )
}

function sideBySide({ prefix, after }: Inputs['list'], answers: Answers<Outputs['list']>): Listing {
  const pages = answers.map(({ items, more }) => {
    const asked = items.filter(({ id }) => id.startsWith(prefix) && id > after)
    return { byId: new Map(asked.map((item) => [item.id, item])), end: more && asked.at(-1)?.id }
  })
  // Past the end of a page that was cut short, that replica's silence means nothing.
  const next = pages.values.flatMap(({ end }) => end || []).sort()[0] ?? null
  const items = unique(pages.values.flatMap(({ byId }) => [...byId.keys()]))
    .filter((id) => next === null || id <= next)
    .sort()
    .map((id) => ({
      id,
      states: pages.map(({ byId }) => byId.get(id)?.state ?? null),
      size: Math.max(...pages.values.map(({ byId }) => byId.get(id)?.size ?? 0)),
      due: pages.values.every(({ byId }) => !byId.has(id) || byId.get(id)?.due),
    }))
  return { items, next, answers }
}

export function addMark(view: View, set: string, name: string): Promise<void> {
  return addMarks(view, [set], name)
}

export async function addMarks(view: View, sets: string[], name: string): Promise<void> {
  const marks = sets.map((set) => ({ ...markPlace(set, name), state: MARK }))
  if (marks.length > 0) await view.ask('merge', marks)
}

/** The names in all of the sets, with one round of calls for each page of the largest. */
export async function listAllMarks(view: View, sets: string[], prefix: string): Promise<string[]> {
  const names: string[] = []
  let queries = sets.map((set) => {
    const { range, id: start } = markPlace(set, '')
    return { range, start, prefix: start + prefix, after: start }
  })
  while (queries.length > 0) {
    const pages = zip(queries, await listItems(view, queries))
    for (const [{ start }, { items }] of pages)
      names.push(...items.map(({ id }) => id.slice(start.length)))
    queries = pages.flatMap(([query, { next }]) => (next ? [{ ...query, after: next }] : []))
  }
  return names
}

/** A page of the names in a set. It may hold more than were added, but never fewer. */
export async function listMarks(
  view: View,
  set: string,
  prefix: string,
  after: string,
): Promise<{ names: string[]; next: string | null }> {
  const { range, id: start } = markPlace(set, '')
  const input = { range, prefix: start + prefix, after: start + after }
  const { items, next } = only(await listItems(view, [input]))
  return {
    names: items.map(({ id }) => id.slice(start.length)),
    next: next?.slice(start.length) ?? null,
  }
}
