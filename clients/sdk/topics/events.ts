/** Events are encrypted under a topic's key and signed. They are never stored, so some may be lost. */

import * as v from 'valibot'
import { randomId } from '#shared/bytes'
import { decode, encode } from '#shared/cbor'
import { RingpostError } from '#shared/errors'
import { addressOf, type Locator } from '#shared/head'
import { checkLimit, limits } from '#shared/limits'
import { type EventBody, eventScope, readEvent } from '#shared/live'
import { Recent } from '#shared/recent'
import { checkSigned, type Scope } from '#shared/signature'
import { Bell } from '../live/bell.ts'
import { type LogAccess, lock, unlock } from '../log/frames.ts'
import { type Sender, senderOf } from '../sender.ts'
import type { Session } from '../session.ts'

/** For a reader that falls further behind than this, the oldest events are dropped. */
const BACKLOG = 4096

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
  const scope = scopeOf(session, locator)
  const key = await access.currentKey()
  const { signer, by } = connection.voice
  const id = randomId()
  const locked = lock(key, contentScope(scope, { id, by }), encode(value))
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
  const backlog: Uint8Array[] = []
  const [standing, arrival] = [new Bell(), new Bell()]
  let closed = false
  const stop = session.live.watch(place.locator, {
    changed: () => standing.ring(),
    event(signed) {
      if (backlog.push(signed) > BACKLOG) backlog.shift()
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
    const seen = new Recent<string, true>(4 * BACKLOG)
    try {
      while (!closed) {
        const signed = backlog.shift()
        const event = signed && (await openEvent<T>(session, place, signed, seen))
        if (event) yield event
        if (!signed) await arrival.wait(Infinity, signal)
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
  signed: Uint8Array,
  seen: Recent<string, true>,
): Promise<TopicEvent<T> | null> {
  try {
    const scope = scopeOf(session, locator)
    const event = readEvent(signed)
    const { id, time, by, locked } = event
    const name = `${by.key} ${id}`
    if (seen.get(name)) return null
    await checkSigned(signed, by.key, scope)
    await access.checkAuthor(by)
    if (Math.abs(time - session.connection.now()) > limits.clockSkewMs) {
      throw new RingpostError('bad_signature', 'It is too old, and may be a replay')
    }
    const value = decode(
      v.unknown(),
      await unlock(access, contentScope(scope, event), locked),
      'the event',
    )
    seen.set(name, true)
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
