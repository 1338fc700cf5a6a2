import { groupBy, only, unique, zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { limitError } from '#shared/limits'
import type { Inputs, Outputs } from '../protocol/operations.ts'
import type { Answers } from './answers.ts'
import { bestEffort } from './runtime.ts'
import { type AskOptions, MapMoved, type View } from './view.ts'

export interface Subject {
  range: string
  subject: string
}

/** A topic, and how many of its nodes this side uses. By default that is all of them. */
export interface Topic extends Subject {
  count?: number
}

type Write = 'merge' | 'accept' | 'revise'

/**
 * Asks as `view.ask` does, and then tells the relays that the replicas named. A replica that
 * answers late may be the only one that had a subscription in time, so those are heard too.
 */
export async function writeAndAnnounce<O extends Write>(
  view: View,
  operation: O,
  inputs: Inputs[O][],
  options: AskOptions<O> = {},
  eventOf?: (answers: Answers<Outputs[O]>, index: number) => Uint8Array | undefined,
): Promise<Answers<Outputs[O]>[]> {
  const told = new Set<string>()
  const announce = async (replies: Answers<Outputs[O]>[]): Promise<void> => {
    const changes = zip(inputs, replies).flatMap(([{ subject }, answers], index) => {
      const named = unique(answers.values.flatMap(({ relays = [] }) => relays))
      const relays = named.filter((relay) => !told.has(`${subject} ${relay}`))
      for (const relay of relays) told.add(`${subject} ${relay}`)
      const event = eventOf?.(answers, index)
      return subject && relays.length > 0 ? [{ subject, relays, ...(event && { event }) }] : []
    })
    if (changes.length > 0) await view.runtime.announce?.(changes)
  }
  const replies = await view.ask(operation, inputs, { ...options, afterwards: announce })
  bestEffort(view.runtime, announce(replies))
  return replies
}

/** Subscribes on a majority, which every write meets. Returns, for each, null or why it failed. */
export async function subscribeToWrites(
  view: View,
  subjects: Subject[],
  relay: number,
  until: number,
): Promise<(RingpostError | null)[]> {
  const inputs = subjects.map(({ range, subject }) => ({ range, subject, relay, until }))
  const isStored = (answers: Answers<Outputs['subscribe']>): boolean =>
    answers.quorum(({ stored }) => stored)
  const replies = await view.ask('subscribe', inputs, { enough: isStored, partial: true })
  return replies.map((answers) => {
    if (isStored(answers)) return null
    return answers.quorum(({ stored }) => !stored) ? noRoom() : unanswered()
  })
}

/** Best effort: any one node that a publisher also reaches will do. */
export async function subscribeToTopics(
  view: View,
  topics: Topic[],
  relay: number,
  until: number,
): Promise<(RingpostError | null)[]> {
  const inputs = topics.map(({ range, subject }) => ({ range, subject, relay, until }))
  const replies = await askSome(view, 'subscribe', zip(topics, inputs))
  return replies.map((outputs) => {
    if (outputs.some(({ stored }) => stored)) return null
    return outputs.length > 0 ? noRoom() : unanswered()
  })
}

/** The relays that want a topic, once each however many nodes name them. */
export async function audienceOf(view: View, topic: Topic): Promise<number[]> {
  const { range, subject } = topic
  const outputs = only(await askSome(view, 'audience', [[topic, { range, subject }]]))
  if (outputs.length === 0) throw unanswered()
  return unique(outputs.flatMap(({ relays = [] }) => relays))
}

/** What the nodes that were picked for each topic answer, with one call per node. */
async function askSome<O extends 'subscribe' | 'audience'>(
  view: View,
  operation: O,
  asks: [Topic, Inputs[O]][],
): Promise<Outputs[O][][]> {
  const { runtime, down } = view
  const replies = asks.map((): Outputs[O][] => [])
  const routes = asks.flatMap(([topic, input], at) =>
    pickNodes(view, topic).map((node) => ({ node, input, at })),
  )
  let moved = false
  const calls = [...groupBy(routes, ({ node }) => node)].map(([node, own]) => {
    const isDown = down.isDown(node, runtime.now())
    const inputs = own.map(({ input }) => input)
    const done = view.call(node, operation, inputs).then((outcome) => {
      if ('failed' in outcome) moved ||= outcome.failed === 'moved'
      else for (const [{ at }, output] of zip(own, outcome.outputs)) replies[at]?.push(output)
    })
    return { isDown, done }
  })
  const everything = Promise.all(calls.map(({ done }) => done))
  bestEffort(runtime, everything)
  await Promise.all(calls.filter(({ isDown }) => !isDown).map(({ done }) => done))
  if (replies.some((outputs) => outputs.length === 0)) await everything
  if (moved && replies.some((outputs) => outputs.length === 0)) throw new MapMoved()
  return replies
}

function noRoom(): RingpostError {
  return limitError('subscriptionsPerNode', 'The number of subscriptions')
}

function unanswered(): RingpostError {
  return new RingpostError('unavailable', 'Too few of its nodes answered. Try again shortly')
}

/** In a joint epoch both placements are used, so that both sides still meet afterwards. */
function pickNodes(view: View, { range, count }: Topic): string[] {
  const shuffled = (nodes: string[]): string[] =>
    nodes
      .map((node) => ({ node, order: view.runtime.random() }))
      .sort((a, b) => a.order - b.order)
      .map(({ node }) => node)
  return unique(view.groupsOf(range).flatMap((nodes) => shuffled(nodes).slice(0, count)))
}
