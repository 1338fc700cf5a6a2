import * as v from 'valibot'
import { Author } from './author.ts'
import { hashSync, labelledHash } from './hash.ts'
import { checkLimit } from './limits.ts'
import { Account, Name } from './names.ts'
import { Count, Hex256, Id, limited, matching } from './schema.ts'
import { checkSigned, readSigned, type Scope, type Signed } from './signature.ts'

/** How many writers' last operations a head remembers. */
export const RECENT_WRITERS = 32

/** Its first segment says what lives there, as in `log/…` or `queue/…`. */
const Label = limited(
  matching(/^[a-z]+(?:\/[a-z0-9._-]+)*$/, 'a label: letters, digits and . _ - between slashes'),
  'labelLength',
)

/** Where a head or a queue lives. A directory entry's owner is a name, any other's an account. */
export const Locator = v.object({ owner: v.union([Account, Name]), label: Label })
export type Locator = v.InferOutput<typeof Locator>

export const Version = v.object({
  /** Raised by each restore from a backup. */
  generation: Count,
  n: v.pipe(Count, v.minValue(1)),
})
export type Version = v.InferOutput<typeof Version>

const HeadBody = v.object({
  ...Locator.entries,
  ...Version.entries,
  /** The hash of version n - 1, which was decided before this one was built. */
  previous: v.nullable(Hex256),
  by: Author,
  /** Oldest first. A writer whose answer was lost looks here to learn whether it won. */
  writers: v.pipe(
    v.array(v.object({ writer: Id, operation: Id, n: Count })),
    v.maxLength(RECENT_WRITERS),
  ),
  content: v.unknown(),
})
export type HeadBody = v.InferOutput<typeof HeadBody>

export interface Head extends HeadBody {
  signed: Signed
  hash: string
}

export function addressOf(authority: string, { owner, label }: Locator): string {
  return labelledHash('address', authority, owner, label)
}

export function kindOf({ label }: Locator): string {
  return label.replace(/\/.*/, '')
}

export function headScope(authority: string, locator: Locator): Scope {
  return { label: 'head', authority, address: addressOf(authority, locator) }
}

export function readHead(signed: Signed): Head {
  checkLimit('headBytes', signed.length, 'The head')
  return { ...readSigned(HeadBody, signed, 'the head'), signed, hash: hashSync(signed) }
}

/** Checks that the key which the head names signed it for `locator`, but not whose key that is. */
export function checkHeadSignature(authority: string, locator: Locator, head: Head): Promise<void> {
  return checkSigned(head.signed, head.by.key, headScope(authority, locator))
}

export function compareVersions(a: Version, b: Version): number {
  return a.generation - b.generation || a.n - b.n
}

/** Whether `next` is the version directly after `current`. */
export function follows(next: Head, current: Head | null): boolean {
  return (
    next.previous === (current?.hash ?? null) &&
    next.n === (current?.n ?? 0) + 1 &&
    next.generation >= (current?.generation ?? 0)
  )
}
