/** The ways in which one node can misbehave. */
import type { Batch } from '#shared/batch'
import type { Head } from '#shared/head'
import { DAY } from '#shared/limits'
import { pushed, TOMBSTONE } from '../../workers/protocol/batch-state.ts'
import { BLOCK, batchPlace, blockPlace } from '../../workers/protocol/item.ts'
import { acceptedOf } from '../../workers/quorum/paxos.ts'
import type { Stock } from './stock.ts'
import type { Lie } from './world/node.ts'
import { forgeBatch, forgeHead } from './world/notary.ts'
import type { World } from './world/world.ts'

const HUGE = Number.MAX_SAFE_INTEGER

/** Lets the replica answer, and then alters each output of the operations that are listed. */
function rewriting(rewrites): Lie {
  return (message, honest) => {
    const reply = honest(message) as { outputs?: unknown[] }
    if (message.type !== 'call' || !reply.outputs || !rewrites[message.operation]) return reply
    const rewrite = rewrites[message.operation]
    return { outputs: reply.outputs.map((output, at) => rewrite(output, message.inputs[at])) }
  }
}

/** Alters every item of one kind, wherever it is reported. */
function misreporting(kind: string, alter) {
  const item = (it) => (it.state?.kind === kind ? { ...it, ...alter(it.state, it.payload) } : it)
  return {
    read: item,
    prepare: item,
    list: (page) => ({ ...page, items: page.items.map(item) }),
    scan: (page) => ({ ...page, batches: page.batches.map(item) }),
    // Without a differing digest, no Mender would look.
    digests: ({ ranges, bytes }) => ({
      ranges: Object.fromEntries(Object.keys(ranges).map((it) => [it, { count: 9, sum: 'f' }])),
      bytes,
    }),
  }
}

function serving(head: Head, ballot: number) {
  const accepted = acceptedOf({ head, ballot })
  return rewriting(
    misreporting('head', (state) => ({ state: { ...state, accepted }, payload: head.signed })),
  )
}

function inventing(batch: Batch, { lane }: Stock) {
  const state = pushed(batch)
  const { id } = batchPlace(lane, batch.id)
  return rewriting({
    scan: (page) => ({ ...page, batches: [{ batchId: batch.id, state }, ...page.batches] }),
    read: (output, input) => (input.id === id ? { state, payload: batch.signed } : output),
    list: (page, { range }) =>
      range === lane.range ? { ...page, items: [{ id, state, size: 1 }, ...page.items] } : page,
  })
}

/** Claims to have a payload, and gives `excuse` to whoever comes for it. */
function withholding(lie: Lie, id: string, excuse: unknown): Lie {
  return (message, honest) =>
    message.operation === 'read' && message.inputs.some((it) => it.id === id && it.upTo > 0)
      ? excuse
      : lie(message, honest)
}

function withholdingBatch(excuse: unknown) {
  return async ({ now }: World, stock: Stock) => {
    const fields = { queue: stock.lane.queue, time: now - DAY, producer: 'e'.repeat(32) }
    const batch = await forgeBatch(fields)
    return withholding(inventing(batch, stock), batchPlace(stock.lane, batch.id).id, excuse)
  }
}

/** Lists made-up blocks that come right after wherever the reader has got to. */
function listingWithoutEnd(page: (next: (size: number) => unknown) => unknown): Lie {
  let count = 0
  const next = (size) => ({ id: `block/${String(++count).padStart(64, '0')}`, state: BLOCK, size })
  return rewriting({ ...misreporting('none', null), list: () => page(next) })
}

const damaged = (state, payload) => ({ state, payload: payload?.map((byte) => byte ^ 1) ?? null })

export const lies: Record<string, (world: World, stock: Stock) => Lie | Promise<Lie>> = {
  'damages blocks': () => rewriting(misreporting('block', damaged)),
  'damages heads': () => rewriting(misreporting('head', damaged)),
  'damages batches': () => rewriting(misreporting('batch', damaged)),
  'serves an old head': (world, { oldHead }) => serving(oldHead, world.now + DAY / 2),
  'forges the current head': (world, { oldHead }) => serving(forgeHead(oldHead, 'x'), world.now),
  'forges a later head': (world, { head }) => serving(forgeHead({ ...head, n: 9 }, 'x'), world.now),
  'claims huge ballots': () =>
    rewriting({
      ...misreporting('head', ({ accepted }) => ({
        granted: false,
        state: { kind: 'head', promised: HUGE, accepted: { ...accepted, ballot: HUGE } },
      })),
      accept: () => ({ granted: false, promised: HUGE }),
    }),
  'claims to have accepted at a huge ballot': (_world, { head }) => serving(head, HUGE),
  'offers a false ring map': ({ map }) => {
    const nodes = [7, 8, 9].map((n) => ({ name: `node-${n}`, incarnation: 'e'.repeat(32) }))
    const offer = { epoch: HUGE, layout: { k: 1, nodes }, lastNumber: 9 }
    const { incarnation } = map.layout.nodes[0]
    return ({ type }) => (type === 'call' ? { refused: 'moved' } : { incarnation, map: offer })
  },
  'drops writes': () => (message, honest) => {
    if (message.type !== 'call' || !['merge', 'accept'].includes(message.operation)) {
      return honest(message)
    }
    return { outputs: message.inputs.map(() => ({ stored: true, granted: true, promised: 0 })) }
  },
  'forges releases': () =>
    rewriting(misreporting('hold', (state) => ({ state: { ...state, released: true } }))),
  'forges acknowledgements': () => rewriting(misreporting('batch', () => ({ state: TOMBSTONE }))),
  'forges expiry': () =>
    rewriting(
      misreporting('batch', (state) => ({
        state: { ...state, header: state.header && { ...state.header, expires: 1 } },
      })),
    ),
  'inflates batches': () =>
    rewriting(
      misreporting('batch', (state) => ({
        state: { ...state, header: state.header && { ...state.header, count: 512 } },
      })),
    ),
  'forges leases': ({ now }) => {
    const id = 'e'.repeat(32)
    const terms = { attempt: HUGE - 1, since: now, until: now + 999 * DAY, revision: 0 }
    const claims = [{ id, consumer: id, ...terms, entries: 'f' }]
    return rewriting(misreporting('batch', (state) => ({ state: { ...state, claims } })))
  },
  'forges batches': async ({ now }, stock) => {
    const fields = { queue: stock.lane.queue, time: now - DAY, producer: 'e'.repeat(32) }
    return inventing(await forgeBatch(fields), stock)
  },
  'withholds a batch that it lists': withholdingBatch(null),
  'blames the map for a batch that it lists': withholdingBatch({ refused: 'moved' }),
  'withholds a block that it lists': () => {
    const { id } = blockPlace('0'.repeat(64))
    const list = (page) => ({ ...page, items: [{ id, state: BLOCK, size: 1 }, ...page.items] })
    return withholding(rewriting({ list }), id, null)
  },
  'lists pages without end': () => listingWithoutEnd((next) => ({ items: [next(1)], more: true })),
  'lists more than a slice can take': () =>
    listingWithoutEnd((next) => ({ items: [next(HUGE), next(HUGE)], more: false })),
  'reports ranges without end': () => {
    let count = 100_000
    const invented = () => [`node-1+node-2+node-${++count}`, { count: 1, sum: 'f' }]
    return rewriting({
      digests: ({ ranges, bytes }) => ({
        ranges: { ...ranges, ...Object.fromEntries(Array.from({ length: 300 }, invented)) },
        bytes,
      }),
    })
  },
  'hides everything': () =>
    rewriting({
      read: () => ({ state: null, payload: null }),
      list: () => ({ items: [], more: false }),
      scan: () => ({ batches: [], more: false, nextDue: null }),
      digests: () => ({ ranges: {}, bytes: 0 }),
    }),
  'answers garbage':
    ({ random }) =>
    () =>
      random.pick([
        undefined,
        null,
        'garbage',
        { outputs: [] },
        { outputs: [null] },
        { outputs: [{ state: 7, granted: 'yes' }] },
        { refused: 'behind' },
        { refused: 'full' },
        { map: {}, more: 'yes' },
      ]),
}
