/** The acceptor's half of Paxos. */
import { compareVersions } from '#shared/head'
import { type HeadState, NO_HEAD } from '../protocol/item.ts'
import type { Inputs, Outputs } from '../protocol/operations.ts'
import type { Item, Items } from './items.ts'

/** Each ballot is promised once, so only one proposer gets a majority for it. */
export function prepare(items: Items, { ballot, ...place }: Inputs['prepare']): Outputs['prepare'] {
  const held = items.get(place)
  const before = headStateOf(held)
  if (ballot <= before.promised) return { granted: false, state: before, payload: null }
  const state = { ...before, promised: ballot }
  items.put(place, held, state)
  return { granted: true, state, payload: items.payloadOf(held) }
}

export function accept(items: Items, input: Inputs['accept']): Outputs['accept'] {
  const { accepted, payload } = input
  const held = items.get(input)
  const before = headStateOf(held)
  const superseded = before.accepted !== null && compareVersions(accepted, before.accepted) < 0
  if (accepted.ballot < before.promised || superseded) {
    return { granted: false, promised: before.promised }
  }
  const state: HeadState = { kind: 'head', promised: accepted.ballot, accepted }
  items.put(input, held, state, before.accepted?.hash === accepted.hash ? undefined : payload)
  return { granted: true, promised: accepted.ballot }
}

function headStateOf(item: Item | null): HeadState {
  return item?.state.kind === 'head' ? item.state : NO_HEAD
}
