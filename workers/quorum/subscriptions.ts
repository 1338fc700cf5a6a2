import { unique, zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import type { Inputs, Outputs } from '../protocol/operations.ts'
import type { Answers } from './answers.ts'
import { bestEffort } from './runtime.ts'
import { type AskOptions, type Failure, MapMoved, type Outcome, type View } from './view.ts'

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
): Promise<Answers<Outputs[O]>[]> {
  const told = new Set<string>()
  const announce = async (replies: Answers<Outputs[O]>[]): Promise<void> => {
    const changes = zip(inputs, replies).flatMap(([{ subject }, answers]) => {
      const named = unique(answers.values.flatMap(({ relays = [] }) => relays))
      const relays = named.filter((relay) => !told.has(`${subject} ${relay}`))
      for (const relay of relays) told.add(`${subject} ${relay}`)
      return subject && relays.length > 0 ? [{ subject, relays }] : []
    })
    if (changes.length > 0) await view.runtime.announce?.(changes)
  }
  const replies = await view.ask(operation, inputs, { ...options, afterwards: announce })
  bestEffort(view.runtime, announce(replies))
  return replies
}

/** Subscribes on a majority, which every write meets. False where the nodes have no room. */
export async function subscribeToWrites(
  view: View,
  subjects: Subject[],
  relay: number,
  until: number,
): Promise<boolean[]> {
  const inputs = subjects.map(({ range, subject }) => ({ range, subject, relay, until }))
  const isStored = (answers: Answers<Outputs['subscribe']>): boolean =>
    answers.quorum(({ stored }) => stored)
  return (await view.ask('subscribe', inputs, { enough: isStored })).map(isStored)
}

/** Best effort: any one node that a publisher also reaches will do. False if all are full. */
export async function subscribeToTopics(
  view: View,
  topics: Topic[],
  relay: number,
  until: number,
): Promise<boolean[]> {
  const inputs = topics.map(({ range, subject }) => ({ range, subject, relay, until }))
  const replies = await askSome(view, 'subscribe', zip(topics, inputs))
  return replies.map((outputs) => outputs.some(({ stored }) => stored))
}

/** The relays that want a topic, once each however many nodes name them. */
export async function audienceOf(view: View, topic: Topic): Promise<number[]> {
  const { range, subject } = topic
  const replies = await askSome(view, 'audience', [[topic, { range, subject }]])
  return unique(replies.flat().flatMap(({ relays = [] }) => relays))
}

/** Throws if none of the nodes that were picked for some topic answers. */
async function askSome<O extends 'subscribe' | 'audience'>(
  view: View,
  operation: O,
  asks: [Topic, Inputs[O]][],
): Promise<Outputs[O][][]> {
  const { runtime, down } = view
  const failures: Failure[] = []
  const outputsOf = (outcome: Outcome<O>): Outputs[O][] => {
    if ('outputs' in outcome) return outcome.outputs
    failures.push(outcome.failed)
    return []
  }
  const replies = asks.map(async ([topic, input]) => {
    const calls = pickNodes(view, topic).map((node) => ({
      isDown: down.isDown(node, runtime.now()),
      outputs: view.call(node, operation, [input]).then(outputsOf),
    }))
    const everything = Promise.all(calls.map(({ outputs }) => outputs))
    bestEffort(runtime, everything)
    const prompt = await Promise.all(
      calls.filter(({ isDown }) => !isDown).map(({ outputs }) => outputs),
    )
    return (prompt.flat().length > 0 ? prompt : await everything).flat()
  })
  const results = await Promise.all(replies)
  if (failures.includes('moved') && results.some((outputs) => outputs.length === 0))
    throw new MapMoved()
  if (results.every((outputs) => outputs.length > 0)) return results
  throw new RingpostError('unavailable', "None of the topic's nodes that were picked answered")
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
