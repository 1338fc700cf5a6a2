/** What travels from a relay to a client. */
import * as v from 'valibot'
import { Author } from './author.ts'
import { concatBytes, fromUtf8, toUtf8 } from './bytes.ts'
import { MINUTE } from './limits.ts'
import { Bytes, Count, Hex256, Id, Time } from './schema.ts'
import { readSigned, type Scope, type Signed } from './signature.ts'

/** A subscription ends unless it is renewed within this time. */
export const SUBSCRIPTION_MS = 10 * MINUTE

/** Browsers can't set headers on a socket, so the credential is offered as a second subprotocol. */
export const SOCKET_PROTOCOL = 'ringpost.1'
export const SOCKET_PATH = '/v1/live/socket/'
/** Answered by the platform, without waking the relay. */
export const PING = 'ping'
export const PONG = 'pong'

/** Every account has a topic of its own, which all members may use. */
export const PRESENCE_LABEL = 'presence'

export const Signal = v.object({
  /** The address of a head, queue or topic. Null means that any of them may have changed. */
  subject: v.nullable(Hex256),
  /** A topic's event, or what a shared log has gained. Without one, it is worth reading again. */
  event: v.optional(Bytes),
})
export type Signal = v.InferOutput<typeof Signal>

const SUBJECT_BYTES = 64

/** A socket's message is the subject as text and then the event, which takes no parsing. */
export function toMessage({ subject, event = new Uint8Array() }: Signal): Uint8Array {
  return concatBytes([toUtf8(subject ?? ''), event])
}

export function fromMessage(message: Uint8Array): Signal {
  const subject = message.length > 0 ? fromUtf8(message.subarray(0, SUBJECT_BYTES)) : null
  if (message.length <= SUBJECT_BYTES) return { subject }
  return { subject, event: message.subarray(SUBJECT_BYTES) }
}

/** The frames that one write has added to a shared log, and how many it now has. */
export const Appended = v.object({ count: Count, frames: v.array(Bytes) })
export type Appended = v.InferOutput<typeof Appended>

const EventBody = v.object({ id: Id, time: Time, by: Author, locked: Bytes })
export type EventBody = v.InferOutput<typeof EventBody>

export function eventScope(authority: string, topic: string): Scope {
  return { label: 'event', authority, address: topic }
}

export function readEvent(signed: Signed): EventBody {
  return readSigned(EventBody, signed, 'the event')
}
