/** A grant lets a key with no account do some of what a member may do, for a while. */
import * as v from 'valibot'
import { Author } from './author.ts'
import { derivedId } from './hash.ts'
import type { Locator } from './head.ts'
import { nameOf } from './names.ts'
import { Quota } from './quota.ts'
import { Hex256, Id, limited, Time } from './schema.ts'
import type { ShareKind } from './share.ts'
import { readSigned, type Scope, type Signed } from './signature.ts'

export type Right = 'read' | 'write'

/** What each right is called for each kind of share. */
export const operations = {
  queue: { read: 'pop', write: 'push' },
  topic: { read: 'subscribe', write: 'publish' },
  space: { read: 'read', write: 'write' },
  channel: { read: 'read', write: 'write' },
} as const

/** `link` is for a new device, which may leave its public keys in the giver's inbox under that tag. */
export const Operation = v.picklist([
  'push',
  'pop',
  'publish',
  'subscribe',
  'read',
  'write',
  'link',
])
export type Operation = v.InferOutput<typeof Operation>

export const Grant = v.object({
  id: Id,
  key: Hex256,
  /** The hash of the key that shared keys are sealed to. The key itself is too long for a header. */
  sealKeyHash: Hex256,
  /** The giver. A guest has only those rights that the giver has at the time. */
  by: Author,
  /** Covers the shares whose full name, such as `alice@example.com/jobs`, starts so. */
  prefix: limited(v.string(), 'nameLength'),
  operations: v.pipe(v.array(Operation), v.maxLength(Operation.options.length)),
  expires: Time,
  quota: Quota,
})
export type Grant = v.InferOutput<typeof Grant>

export function grantScope(authority: string, giver: string): Scope {
  return { label: 'grant', authority, address: giver }
}

/** Usage is kept under the id, and readers tell guests apart by it, so nobody gets to choose one. */
export function grantId(authority: string, giver: string, key: string): string {
  return derivedId('grant-id', authority, giver, key)
}

export function readGrant(signed: Signed): Grant {
  return readSigned(Grant, signed, 'the grant')
}

export function covers(
  { prefix, operations: granted }: Grant,
  share: Locator,
  right: Right,
): boolean {
  const [kind, name] = share.label.split('/') as [ShareKind, string]
  return (
    granted.includes(operations[kind][right]) && `${nameOf(share.owner)}/${name}`.startsWith(prefix)
  )
}

/** A grant is revoked once there is a head here. */
export function revocationOf({ id, by }: Pick<Grant, 'id' | 'by'>): Locator {
  return { owner: by.account ?? '', label: `revoked/${id}` }
}
