/**
 * A share is what several accounts use together: a queue, topic, space or channel. Its head is a log
 * of signed records in clear, which say who has access and hand out the key.
 */

import * as v from 'valibot'
import { Author } from './author.ts'
import { BlockPointer } from './block.ts'
import { RingpostError } from './errors.ts'
import { addressOf, type Head, type Locator } from './head.ts'
import { LogShape } from './log.ts'
import { Account, Name } from './names.ts'
import { Quota } from './quota.ts'
import { NodeName } from './ring-map.ts'
import { Bytes, Count, Hex256, Id, limited, parse } from './schema.ts'
import { checkSigned, readSigned, type Scope, type Signed } from './signature.ts'

export const shareKinds = ['queue', 'topic', 'space', 'channel'] as const
export type ShareKind = (typeof shareKinds)[number]

const SHARE_NAME = /^[a-z0-9][a-z0-9._-]{0,63}$/
const SHARE_LABEL =
  /^((queue|topic|space|channel)\/[^/]+)(?:\/([0-9a-f]{32})(?:\/([a-z]+)\/[^/]+)?)?$/

/** People and groups. */
const AccessList = limited(v.array(Account), 'accessListLength')
const Positive = v.pipe(Count, v.minValue(1))

export const QueueSettings = v.object({
  /** Where its entries live. Empty leaves that to the ring. It is fixed when the queue is made. */
  nodes: v.pipe(v.array(NodeName), v.maxLength(5)),
  maxDepth: v.nullable(Positive),
  maxAttempts: v.nullable(Positive),
})
export type QueueSettings = v.InferOutput<typeof QueueSettings>

/** One side uses only `count` of the topic's k nodes, picked at random, and the other all of them. */
export const Spread = v.object({ side: v.picklist(['subscribe', 'publish']), count: Positive })
export type Spread = v.InferOutput<typeof Spread>

export const SharePolicy = v.object({
  /** New each time that the name is created, so that nothing carries over from a deleted one. */
  id: Id,
  deleted: v.boolean(),
  /** They pop, subscribe or read. The owner is always both a reader and a writer. */
  readers: AccessList,
  /** They push, publish or write. */
  writers: AccessList,
  /** What these wrote while they were writers stays valid. */
  formerWriters: v.array(Account),
  queue: v.optional(QueueSettings),
  spread: v.optional(Spread),
  quota: v.optional(Quota),
  /** The time at which it was set, or more if need be, so that it always rises. */
  revision: v.optional(Count),
})
export type SharePolicy = v.InferOutput<typeof SharePolicy>

/** Begins a new key, or gives the current one to more holders. */
export const KeyIssue = v.object({
  type: v.literal('key'),
  index: Count,
  commitment: Hex256,
  /** The key before it, encrypted under this one. */
  older: v.nullable(Bytes),
  /** Blocks that hold the key, sealed to each new holder. */
  roster: v.array(BlockPointer),
  /** The versions of the groups that the holders were taken from. */
  groups: v.array(v.object({ name: Name, version: Count })),
})
export type KeyIssue = v.InferOutput<typeof KeyIssue>

const ShareRecord = v.object({
  previous: Hex256,
  by: Author,
  action: v.variant('type', [
    v.object({ type: v.literal('policy'), policy: SharePolicy }),
    // The owner's policy record that a restore lost. Anyone with access may bring it back.
    v.object({ type: v.literal('reinstate'), record: Bytes }),
    KeyIssue,
  ]),
})
export type ShareRecord = v.InferOutput<typeof ShareRecord>

/** The head repeats the last policy record, so that the edge need not read the log. */
export const ShareContent = v.object({ ...LogShape.entries, policy: Bytes })
export type ShareContent = v.InferOutput<typeof ShareContent>

/** A label under a share: `queue/jobs` is its head, and `queue/jobs/<id>` the queue itself. */
export interface ShareLabel {
  share: Locator
  kind: ShareKind
  id?: string
  /** What it is, for something inside a space, as in `space/team/<id>/log/<name>`. */
  part?: string
}

export function readShareLabel({ owner, label }: Locator): ShareLabel | null {
  const [, share, kind, id, part] = SHARE_LABEL.exec(label) ?? []
  if (!share || !v.is(Account, owner)) return null
  return { share: { owner, label: share }, kind: kind as ShareKind, id, part }
}

export function shareLabel(kind: ShareKind, typed: string): string {
  const name = typed.trim().toLowerCase()
  if (SHARE_NAME.test(name)) return `${kind}/${name}`
  throw new RingpostError(
    'malformed',
    `${JSON.stringify(typed)} is not a ${kind}'s name. Use up to 64 letters, digits and . _ -`,
  )
}

export function shareScope(authority: string, share: Locator): Scope {
  return { label: 'share record', authority, address: addressOf(authority, share) }
}

export function readShareRecord(signed: Signed): ShareRecord {
  return readSigned(ShareRecord, signed, 'the share record')
}

/** Checks the signature and the place in the chain, but not whose key it is. */
export async function openShareRecord(
  authority: string,
  share: Locator,
  signed: Signed,
  chain?: string,
): Promise<ShareRecord> {
  const record = readShareRecord(signed)
  await checkSigned(signed, record.by.key, shareScope(authority, share))
  if (chain !== undefined && record.previous !== chain) {
    throw new RingpostError('not_an_extension', 'The share record was signed for another place')
  }
  if (record.action.type === 'policy' && record.by.account !== share.owner) {
    throw new RingpostError('forbidden', `Only ${share.owner} may say who has access`)
  }
  return record
}

/** Checks a policy record that is to take the place of `current`, but not whose key it is. */
export async function openLostPolicy(
  authority: string,
  share: Locator,
  lost: Signed,
  current: Signed | undefined,
): Promise<Author> {
  const { by } = await openShareRecord(authority, share, lost)
  const isLater =
    current &&
    supersedes(policyOf(lost), policyOf(current)) &&
    (by.version ?? 0) >= (readShareRecord(current).by.version ?? 0)
  if (isLater) return by
  throw new RingpostError('forbidden', 'Only a later policy of the same share can be reinstated')
}

export function supersedes(lost: SharePolicy, current: SharePolicy): boolean {
  const isSameShare = lost.id === current.id && !lost.deleted && !current.deleted
  return isSameShare && (lost.revision ?? 0) > (current.revision ?? 0)
}

export function policyIn(head: Head): SharePolicy {
  return policyOf(parse(ShareContent, head.content, 'the share').policy)
}

export function policyOf(record: Signed): SharePolicy {
  const { action } = readShareRecord(record)
  if (action.type === 'policy') return action.policy
  throw new RingpostError('malformed', 'The share record does not hold a policy')
}

/** The people and groups that have a part in a share. */
export function membersUnder(owner: string, { readers, writers }: SharePolicy): string[] {
  return [owner, ...writers, ...readers]
}

export function allWriters(owner: string, { writers, formerWriters }: SharePolicy): string[] {
  return [owner, ...writers, ...formerWriters]
}

export function noSuchShare({ owner, label }: Locator): RingpostError {
  const [kind, name] = label.split('/')
  const message = `${owner.replace(/#.*/, '')} has no ${kind} called ${name}`
  return new RingpostError(kind === 'queue' ? 'no_such_queue' : 'not_found', message)
}
