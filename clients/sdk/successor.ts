import { type Head, type HeadBody, type Locator, RECENT_WRITERS } from '#shared/head'

interface Change extends Pick<HeadBody, 'generation' | 'by' | 'content'> {
  locator: Locator
  writer: string
  operation: string
}

/** The version of a head that follows `base`, ready to be signed. */
export function successorOf(base: Head | null, change: Change): HeadBody {
  const { locator, generation, by, content, writer, operation } = change
  const n = (base?.n ?? 0) + 1
  const others = (base?.writers ?? []).filter((it) => it.writer !== writer)
  return {
    owner: locator.owner,
    label: locator.label,
    generation: Math.max(base?.generation ?? 0, generation),
    n,
    previous: base?.hash ?? null,
    by,
    writers: [...others, { writer, operation, n }].slice(-RECENT_WRITERS),
    content,
  }
}
