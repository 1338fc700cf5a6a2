/** Events are encrypted under a topic's key and signed. They are never stored, so some may be lost. */

import * as v from 'valibot'
import { Bell } from '#shared/bell'
import { randomId } from '#shared/bytes'
import { decode, encode } from '#shared/cbor'
import { RingpostError } from '#shared/errors'
import { addressOf, type Locator } from '#shared/head'
import { checkLimit, limits } from '#shared/limits'
import { type EventBody, eventScope, readEvent } from '#shared/live'
import { checkSigned, type Scope } from '#shared/signature'
import { lock, unlock } from '../crypto/locked.ts'
import type { LogAccess } from '../log/frames.ts'
import { type Sender, senderOf } from '../sender.ts'
import type { Session } from '../session.ts'
import { SeenEvents } from './seen-events.ts'

/** For a reader that falls further behind than this, the oldest events are dropped. */
const BACKLOG = 4096

/** An event, decrypted and verified. */
export interface TopicEvent<T = unknown> extends Sender {
  value: T
  /** The publisher's device, by its key. */
  device: string
  time: number
}

/** Iterate over it once. Leaving the loop, `close` and the signal all end it. */
export interface Subscription<T = unknown> extends AsyncIterable<TopicEvent<T>> {
  close(): void
}

interface Arrival {
  signed: Uint8Array
  /** An event's age is judged as of this, so that a slow reader loses none by it. */
  at: number
}

export interface TopicPlace {
  locator: Locator
  access: LogAccess
}

export async function publishEvent(
  session: Session,
  { locator, access }: TopicPlace,
  value: unknown,
  signal?: AbortSignal,
): Promise<void> {
  const { connection } = session
  const content = encode(value)
  // What every subscriber would have to drop is refused here.
  decode(v.unknown(), content, 'the event')
  const scope = scopeOf(session, locator)
  const key = await access.currentKey()
  const { signer, by } = connection.voice
  const id = randomId()
  const locked = lock(key, contentScope(scope, { id, by }), content)
  const event = await signer.signBody(scope, {
    id,
    time: connection.now(),
    by,
    locked,
  } satisfies EventBody)
  checkLimit('eventBytes', event.length, 'The event')
  await connection.call('topics/publish', { topic: locator, event }, signal)
}

/** Resolves once the subscription stands. */
export async function subscribeToEvents<T>(
  session: Session,
  place: TopicPlace,
  signal?: AbortSignal,
): Promise<Subscription<T>> {
  const backlog: Arrival[] = []
  const [standing, arrival] = [new Bell(), new Bell()]
  let closed = false
  const stop = session.live.watch(place.locator, {
    changed: () => standing.ring(),
    event(signed) {
      if (backlog.push({ signed, at: session.connection.now() }) > BACKLOG) backlog.shift()
      arrival.ring()
    },
    refused(error) {
      standing.fail(error)
      arrival.fail(error)
    },
  })
  const close = (): void => {
    closed = true
    signal?.removeEventListener('abort', close)
    stop()
    arrival.ring()
  }
  signal?.addEventListener('abort', close)
  await standing.wait(Infinity, signal).catch((error: unknown) => {
    close()
    throw error
  })

  async function* events(): AsyncGenerator<TopicEvent<T>> {
    const seen = new SeenEvents(4 * BACKLOG)
    try {
      while (!closed) {
        const next = backlog.shift()
        const event = next && (await openEvent<T>(session, place, next, seen))
        if (event && !closed) yield event
        if (!next) await arrival.wait(Infinity, signal)
      }
      signal?.throwIfAborted()
    } finally {
      close()
    }
  }
  return { close, [Symbol.asyncIterator]: events }
}

/** Null for a repeat, and for an event that does not verify, which is reported. */
async function openEvent<T>(
  session: Session,
  { locator, access }: TopicPlace,
  { signed, at }: Arrival,
  seen: SeenEvents,
): Promise<TopicEvent<T> | null> {
  try {
    const scope = scopeOf(session, locator)
    const event = readEvent(signed)
    const { time, by, locked } = event
    if (seen.has(event)) return null
    await checkSigned(signed, by.key, scope)
    await access.checkAuthor(by)
    if (Math.abs(time - at) > limits.clockSkewMs) {
      throw new RingpostError('bad_signature', 'It is too old, and may be a replay')
    }
    const value = decode(
      v.unknown(),
      await unlock(access, contentScope(scope, event), locked),
      'the event',
    )
    seen.add(event)
    return { value: value as T, ...senderOf(by), device: by.key, time }
  } catch (cause) {
    if (!(cause instanceof RingpostError)) throw cause
    session.warn(new RingpostError(cause.code, `An event was dropped: ${cause.message}`, { cause }))
    return null
  }
}

function scopeOf({ authority }: Session, locator: Locator): Scope {
  return eventScope(authority, addressOf(authority, locator))
}

/** Bound to the signer, so that nobody can sign another's ciphertext as their own. */
function contentScope(scope: Scope, { id, by }: Pick<EventBody, 'id' | 'by'>): Scope {
  return { ...scope, address: `${scope.address} ${by.key} ${id}` }
}
