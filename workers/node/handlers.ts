import { inGroups } from '#shared/collections'
import { payloadName } from '../protocol/item.ts'
import type { Inputs, Operation, Outputs } from '../protocol/operations.ts'
import { accept, prepare } from './acceptor.ts'
import { consent, due, forget, purged, spaceHolds, unload } from './collection.ts'
import type { Cut } from './cut.ts'
import { type Items, isArchived } from './items.ts'
import { depth, lease, revise, scan } from './queue-replica.ts'

const ITEMS_PER_PAGE = 256
const STATE_BYTES_PER_PAGE = 256 * 1024

type Handlers = { [O in Operation]: (items: Items, input: Inputs[O]) => Outputs[O] }

export const handlers: Handlers = {
  prepare,
  scan,
  lease,
  depth,
  due,
  consent,
  forget,
  unload,
  purged,
  spaceHolds,
  accept: (items, input) => ({ ...accept(items, input), ...audience(items, input) }),
  revise: (items, input) => ({ ...revise(items, input), ...audience(items, input) }),
  audience,
  usage: (items, { payer }) => ({ bytes: items.usage.of(payer) }),

  subscribe(items, { subject, relay, until }) {
    return { stored: items.subscriptions.add(subject, relay, until) }
  },

  read(items, { upTo, unless, ...place }) {
    const item = items.get(place)
    const wanted = item !== null && item.row.size <= upTo && payloadName(item.state) !== unless
    if (wanted && isArchived(item)) return { state: item.state, payload: null, archived: true }
    return { state: item?.state ?? null, payload: wanted ? items.payloadOf(item) : null }
  },

  merge(items, input) {
    if (input.archivedSize && !items.get(input)) items.markArchived(input, input.archivedSize)
    const stored = items.merge(input, input.state, input.payload, input.mend)
    return { stored, ...audience(items, input) }
  },

  list(items, { range, prefix, after }) {
    const found = items.list(range, prefix, after, ITEMS_PER_PAGE + 1)
    return pageOf(
      found.map((item) => {
        const { id, state, row } = item
        const due = items.chores.isCollectable(item)
        return { id, state, size: row.size, weight: row.state.length, ...(due && { due }) }
      }),
    )
  },

  digests(items) {
    return { ranges: items.digests.all(), bytes: items.sizeInBytes() }
  },

  probe(items) {
    items.checkRoom()
    return null
  },
}

/** The same, but with `list` and `read` answered from a cut. */
export function handlersAt(cut: Cut): Handlers {
  return {
    ...handlers,
    list: (_items, { range, after }) => pageOf(cut.list(range, after, ITEMS_PER_PAGE + 1)),
    read: (items, input) => cut.read(input) ?? handlers.read(items, input),
  }
}

function pageOf(found: ReturnType<Cut['list']>): Outputs['list'] {
  const [page = []] = inGroups(found, {
    count: ITEMS_PER_PAGE,
    weight: STATE_BYTES_PER_PAGE,
    weigh: ({ weight }) => weight,
  })
  return {
    items: page.map(({ weight: _weight, ...item }) => item),
    more: page.length < found.length,
  }
}

function audience(items: Items, { subject }: { subject?: string }): Outputs['audience'] {
  return subject ? { relays: items.subscriptions.relaysOf(subject) } : {}
}
