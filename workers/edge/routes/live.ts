import { INBOX_LABEL } from '#shared/api/queues'
import type { Refusal } from '#shared/api/route'
import { zip } from '#shared/collections'
import { CREDENTIAL_SCHEME } from '#shared/credential'
import { RingpostError } from '#shared/errors'
import type { Right } from '#shared/grant'
import { addressOf, type Locator } from '#shared/head'
import { limitError } from '#shared/limits'
import {
  eventScope,
  PRESENCE_LABEL,
  readEvent,
  SOCKET_PROTOCOL,
  SUBSCRIPTION_MS,
} from '#shared/live'
import { rangeOf } from '#shared/placement'
import { Id, parse } from '#shared/schema'
import { readShareLabel, type Spread } from '#shared/share'
import { checkSigned } from '#shared/signature'
import { relayOf } from '../../platform/relays.ts'
import type { Services } from '../../platform/services.ts'
import { unlessLate } from '../../quorum/runtime.ts'
import {
  audienceOf,
  subscribeToTopics,
  subscribeToWrites,
  type Topic,
} from '../../quorum/subscriptions.ts'
import { CALL_DEADLINE_MS } from '../../quorum/view.ts'
import type { Listening } from '../../relay/listener.ts'
import { LISTENING_HEADER } from '../../relay/relay.ts'
import { admit } from '../admission.ts'
import { type Caller, checkIsAuthor, checkRank } from '../caller.ts'
import type { Call, HandlersUnder } from '../handler.ts'
import { policyFor } from '../policies/index.ts'
import { openQueue } from '../queue-access.ts'
import { callerPayers, countWrite } from '../quotas.ts'
import { openShare, sharePayer } from '../share-access.ts'

type Subject = Topic & { isTopic: boolean }

export const liveHandlers: HandlersUnder<'live' | 'topics'> = {
  async 'live/subscribe'({ listener, startPolling, subjects: locators }, call) {
    call.shares.expect(locators)
    const outcomes: (Subject | Refusal)[] = []
    for (const locator of locators) outcomes.push(await subjectOf(locator, call).catch(refusalOf))
    const wanted = outcomes.filter((outcome) => 'subject' in outcome)

    // The relay comes first, so that whatever the nodes then report has somewhere to go.
    const state = listening(
      listener,
      call.caller,
      wanted.map(({ subject }) => subject),
    )
    const relay = relayOf(listener)
    const taken = await call.relays.call(relay, async (it) => it.listen(state, startPolling))
    if (!taken) throw forgotten()
    const subjects = wanted.filter(({ subject }) => taken.includes(subject))
    const topics = subjects.filter(({ isTopic }) => isTopic)
    const others = subjects.filter(({ isTopic }) => !isTopic)
    const stored = await call.ring.run((view) =>
      Promise.all([
        subscribeToTopics(view, topics, relay, state.until),
        subscribeToWrites(view, others, relay, state.until),
      ]),
    )
    const faults = new Map(zip([...topics, ...others], stored.flat()))
    const refusals = outcomes.map((it) => {
      if (!('subject' in it)) return it
      const fault = faults.has(it)
        ? faults.get(it)
        : limitError('subscriptionsPerAccount', 'The number of subscriptions')
      return fault ? refusalOf(fault) : null
    })
    return { refusals }
  },

  async 'live/poll'({ listener, received, waitMs }, { relays, caller }) {
    const { key } = listening(listener, caller, [])
    const signals = await relays.call(
      relayOf(listener),
      async (it) => it.poll(listener, key, received, waitMs),
      waitMs,
    )
    if (!signals) throw forgotten()
    return { signals }
  },

  async 'topics/publish'({ topic: locator, event }, call) {
    const topic = await openTopic(locator, 'publish', call)
    const { by } = readEvent(event)
    checkIsAuthor(call.caller, by, 'event')
    await checkSigned(event, by.key, eventScope(call.authority, topic.subject))
    const relays = await call.ring.run((view) => audienceOf(view, topic))
    const signalled = call.relays.signal([{ subject: topic.subject, event, relays }])
    // A relay that hangs costs its own listeners the event, and must not hold up the publisher.
    await unlessLate(call.ring.runtime, CALL_DEADLINE_MS, signalled)
    return {}
  },
}

/** A socket proves its key in the handshake, and gets nothing until that key subscribes it. */
export async function openSocket(
  request: Request,
  listener: string,
  services: Services,
): Promise<Response> {
  const [protocol, credential] =
    request.headers.get('sec-websocket-protocol')?.split(/\s*,\s*/) ?? []
  if (
    request.headers.get('upgrade')?.toLowerCase() !== 'websocket' ||
    protocol !== SOCKET_PROTOCOL
  ) {
    throw new RingpostError(
      'malformed',
      `This is a WebSocket, with the subprotocol ${SOCKET_PROTOCOL}`,
    )
  }
  const headers = new Headers(request.headers)
  headers.set('authorization', CREDENTIAL_SCHEME + (credential ?? ''))
  // A socket outlasts any cache, so a device that was just removed must not slip in on one.
  const { caller } = await admit(new Request(request.url, { headers }), 'guest', services, 0)
  const state = listening(parse(Id, listener, 'the listener'), caller, [])
  const upgrade = { headers: { upgrade: 'websocket', [LISTENING_HEADER]: JSON.stringify(state) } }
  const response = await services.relays.call(relayOf(listener), (it) =>
    it.fetch(request.url, upgrade),
  )
  if (response.webSocket) return response
  throw new RingpostError('already_exists', 'That listener has a socket already')
}

function listening(listener: string, caller: Caller, subjects: string[]): Listening {
  if (caller.type !== 'member' && caller.type !== 'guest') {
    throw new RingpostError('forbidden', 'Only an account or a guest can listen')
  }
  const { key, person } = caller
  const until = Date.now() + SUBSCRIPTION_MS
  if (caller.type === 'member') return { listener, key, account: person.account, subjects, until }
  const { id, by, expires } = caller.grant
  return {
    listener,
    key,
    account: person.account,
    grant: { id, device: by.key },
    subjects,
    until: Math.min(until, expires),
  }
}

async function subjectOf(locator: Locator, call: Call): Promise<Subject> {
  const label = readShareLabel(locator)
  if (isTopic(locator)) return { ...(await openTopic(locator, 'subscribe', call)), isTopic: true }
  if (locator.label === INBOX_LABEL || (label?.kind === 'queue' && label.id)) {
    const { lane } = await openQueue(locator, '', 'watch', call)
    return { range: lane.range, subject: lane.queue, isTopic: false }
  }
  await policyFor(locator).checkReader(locator, call)
  const subject = addressOf(call.authority, locator)
  return { range: rangeOf(subject), subject, isTopic: false }
}

function isTopic(locator: Locator): boolean {
  const label = readShareLabel(locator)
  return locator.label === PRESENCE_LABEL || (!!label?.id && (label.part ?? label.kind) === 'topic')
}

async function openTopic(locator: Locator, side: Spread['side'], call: Call): Promise<Topic> {
  if (!isTopic(locator)) throw new RingpostError('not_found', `${locator.label} is not a topic`)
  const subject = addressOf(call.authority, locator)
  const topic = { range: rangeOf(subject), subject }
  if (locator.label === PRESENCE_LABEL) {
    checkRank(call.caller, 'member')
    return topic
  }
  // In a space or a channel, writers can read too.
  const listeners: Right[] = readShareLabel(locator)?.part ? ['read', 'write'] : ['read']
  const policy = await openShare(locator, side === 'publish' ? ['write'] : listeners, call)
  if (side === 'publish') countWrite([...(await callerPayers(call)), sharePayer(locator, policy)])
  const { spread } = policy
  return spread?.side === side ? { ...topic, count: spread.count } : topic
}

/** Passing faults too, so that an outage of one subject's nodes leaves the others standing. */
function refusalOf(error: unknown): Refusal {
  if (!(error instanceof RingpostError)) throw error
  return { code: error.code, message: error.message }
}

function forgotten(): RingpostError {
  return new RingpostError('not_found', 'The relay does not know that listener. Connect again')
}
