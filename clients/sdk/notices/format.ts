/** A notice is signed by its sender, sealed to its recipient, and pushed as a batch of one. */

import * as v from 'valibot'
import { INBOX_LABEL } from '#shared/api/queues'
import { Author } from '#shared/author'
import { type Batch, type BatchBody, batchScope, checkBatchSignature } from '#shared/batch'
import { randomId } from '#shared/bytes'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import type { Role, UserKey } from '#shared/directory/change'
import type { Person } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { derivedId } from '#shared/hash'
import { addressOf, type Locator } from '#shared/head'
import { checkLimit } from '#shared/limits'
import { Account } from '#shared/names'
import { Bytes, Count, Id, limited, Time } from '#shared/schema'
import { checkSigned, readSigned, type Scope, type Signed } from '#shared/signature'
import { seal } from '../crypto/sealing.ts'
import type { RingAccess } from '../peers/rings.ts'
import type { Session } from '../session.ts'
import { Reference } from '../store/chunks.ts'

/** What the sender of a notice signs for every recipient. */
export const NoticeMessage = v.object({
  /** What the sender means the recipient to see as the list of recipients. */
  recipients: limited(v.array(limited(v.string(), 'nameLength')), 'recipients'),
  time: Time,
  /** Unique to the notice, and the same however often it is sent again. */
  postmark: Id,
  content: v.unknown(),
  /** Stored data that the notice holds until it is taken. */
  references: v.array(Reference),
})
export type NoticeMessage = v.InferOutput<typeof NoticeMessage>

const NoticeBody = v.object({ ...NoticeMessage.entries, by: Author, to: Account })
const Envelope = v.object({ key: Count, sealed: Bytes })

/**
 * `new-holder`: the sender's name has passed to someone whom this account has not accepted.
 * `removed-device`: the device that signed it has been removed since, or its account deleted.
 */
export type Caution = 'new-holder' | 'removed-device'

/** A notice that has arrived, decrypted and verified. */
export interface Notice extends NoticeMessage {
  /** The same on every device and for every copy, and different for every other notice. */
  id: string
  /** The verified account of the sender. */
  sender: string
  /** A gateway signs what strangers wrote, so its notices vouch for nobody. */
  role: Role
  /** Whether the sender is in a peer's ring, where its role was given too. */
  fromPeer: boolean
  /** @internal */
  by: Author
  /** When it reached the inbox. Unlike `time`, the edge checked this against its clock. */
  arrived: number
  cautions: Caution[]
}

export function inboxOf(account: string): Locator {
  return { owner: account, label: INBOX_LABEL }
}

export async function sealNotice(
  session: Session,
  kind: string,
  message: NoticeMessage,
  to: Person,
  { authority, connection }: RingAccess = session,
): Promise<Signed> {
  const { identity } = session
  const { signer, by } = connection.voice
  const scope = noticeScope(authority, kind, identity.account, to.account)
  const signed = await signer.signBody(scope, { ...message, by, to: to.account })
  // What the recipient would have to set aside is refused here.
  readSigned(NoticeBody, signed, 'the notice')
  const key = to.userKeys.length - 1
  const sealed = await seal((to.userKeys[key] as UserKey).sealKey, scope, signed)
  const queue = addressOf(authority, inboxOf(to.account))
  const body: BatchBody = {
    queue,
    tag: kind,
    time: connection.now(),
    delayed: false,
    expires: null,
    producer: randomId(),
    sequence: 0,
    count: 1,
    by,
    sealed: encodeVersioned({ key, sealed }),
  }
  const batch = await signer.signBody(batchScope(authority, queue), body)
  checkLimit('batchBytes', batch.length, 'The notice')
  return batch
}

export async function openNotice(
  session: Session,
  kind: string,
  batch: Batch,
  from: RingAccess = session,
): Promise<Omit<Notice, 'cautions'>> {
  const { authority, identity, directory } = session
  await checkBatchSignature(authority, addressOf(authority, inboxOf(identity.account)), batch)
  const { account: sender, role } = await from.directory.author(batch.by)
  // The scope names the sender, so nobody can pass off another's sealed notice as their own.
  const scope = noticeScope(authority, kind, sender, identity.account)
  const { key, sealed } = decodeVersioned(Envelope, batch.sealed, 'the notice')
  const signed = await (await identity.opener(directory, key)).open(scope, sealed)
  const { to, by, ...message } = readSigned(NoticeBody, signed, 'the notice')
  await checkSigned(signed, batch.by.key, scope)
  if (to !== identity.account || by.account !== sender) {
    throw new RingpostError('bad_signature', 'The notice names another sender or recipient')
  }
  const id = derivedId('notice', sender, message.postmark)
  const fromPeer = from !== session
  return { ...message, id, sender, role, fromPeer, by: batch.by, arrived: batch.time }
}

function noticeScope(authority: string, kind: string, sender: string, recipient: string): Scope {
  return { label: 'notice', authority, address: `${sender} ${recipient} ${kind}` }
}
