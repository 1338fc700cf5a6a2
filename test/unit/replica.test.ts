import { expect, onTestFinished, test } from 'vitest'
import { DAY, limits } from '#shared/limits'
import { nextMap, nodeName, RingMap } from '#shared/ring-map'
import { parse } from '#shared/schema'
import { MAP_LENGTH, Replica } from '../../workers/node/replica.ts'
import { readFact, writeFact } from '../../workers/node/schema.ts'
import { pushed, TOMBSTONE } from '../../workers/protocol/batch-state.ts'
import { BLOCK, batchPlace, blockPlace } from '../../workers/protocol/item.ts'
import { Database } from '../sim/world/database.ts'
import { forgeBatch } from '../sim/world/notary.ts'

const ID = 'a'.repeat(32)
const LANE = { range: 'bbb', queue: 'b'.repeat(64), tag: '' }
const VIEWER = { consumer: ID, holding: [] }
const STORE = { ...blockPlace('c'.repeat(64)), state: BLOCK, payload: Uint8Array.of(1) }

function layoutOf(...numbers: number[]) {
  return { k: 1 as const, nodes: numbers.map((n) => ({ name: `node-${n}`, incarnation: ID })) }
}

function open() {
  const sql = new Database()
  onTestFinished(() => sql.close())
  const clock = { now: 100 * DAY }
  const start = () => new Replica({ name: 'node-1', sql, now: () => clock.now, randomId: () => ID })
  const replica = start()
  replica.receive({ type: 'enlist' })
  const map = { epoch: 2, layout: layoutOf(1), lastNumber: 1 }
  replica.receive({ type: 'describe', map })
  const send = (operation, inputs, overrides = {}) =>
    replica.receive({ type: 'call', incarnation: ID, epoch: 2, operation, inputs, ...overrides })
  const call = (operation, input, overrides = {}) => send(operation, [input], overrides).outputs[0]
  return { sql, clock, start, replica, map, send, call }
}

async function pushing(time: number, sequence = 0) {
  const batch = await forgeBatch({ queue: LANE.queue, time, producer: ID, sequence })
  return { ...batchPlace(LANE, batch.id), state: pushed(batch), payload: batch.signed }
}

test('a restart keeps the incarnation, the map and the schema version', () => {
  const { sql, start, map } = open()
  expect(start().receive({ type: 'enlist' })).toEqual({ incarnation: ID, map })
  expect(readFact(sql, 'schema')).toBe('1')
})

test('storage from a newer release is refused, and left alone', () => {
  const { sql, start } = open()
  writeFact(sql, 'schema', '99')
  expect(start).toThrow('schema 99, newer than the code')
  expect(readFact(sql, 'schema')).toBe('99')
})

test('a call for another incarnation or epoch is refused', () => {
  const { send } = open()
  expect(send('merge', [STORE], { incarnation: 'b'.repeat(32) })).toEqual({ refused: 'stranger' })
  expect(send('merge', [STORE], { epoch: 1 })).toEqual({ refused: 'moved' })
  expect(send('merge', [STORE], { epoch: 3 })).toEqual({ refused: 'behind' })
})

test('a disk that fills up during a call leaves nothing of it', async () => {
  const { sql, send, call } = open()
  let writes = 0
  sql.isFull = () => ++writes > 3
  expect(send('merge', [STORE, await pushing(0)])).toEqual({ refused: 'full' })
  expect(call('digests', null).ranges).toEqual({})
  expect(sql.run('SELECT id FROM items UNION SELECT id FROM payloads')).toEqual([])
})

test('a tombstone is kept until its push would be refused, and a day more', async () => {
  const { clock, call } = open()
  const push = await pushing(clock.now)
  call('merge', { ...push, state: TOMBSTONE })
  clock.now += limits.pushAgeMs + DAY - 1
  call('forget', push)
  call('merge', push)
  expect(call('read', { ...push, upTo: 999 })).toEqual({ state: TOMBSTONE, payload: null })
  clock.now++
  call('forget', push)
  expect(call('digests', null).ranges).toEqual({})
})

test('a resize that is reopened does not cost a node what it gained', () => {
  const { replica, call } = open()
  call('merge', STORE)
  const reopened = { epoch: 9, layout: layoutOf(2), target: layoutOf(1), lastNumber: 2 }
  for (const map of [reopened, nextMap(reopened, { handedOver: true })]) {
    replica.receive({ type: 'describe', map })
    expect(call('read', { ...STORE, upTo: 1 }, { epoch: map.epoch }).payload).toEqual(STORE.payload)
  }
})

test('the longest map fits the room that a node keeps, and the header that carries it to RingMap', () => {
  const node = { name: nodeName(999_999), incarnation: ID, region: 'apac-ne' }
  const layout = { k: 5, nodes: Array(limits.nodes).fill(node) }
  const most = Number.MAX_SAFE_INTEGER
  const restore = { generation: most, record: 'f'.repeat(1024), finished: false }
  const backup = { id: ID, until: 8.64e15 }
  const map = { epoch: most, layout, target: layout, handedOver: true, lastNumber: most }
  const longest = parse(RingMap, { ...map, restore, backup }, 'the map')
  expect(JSON.stringify(longest).length).toBeLessThanOrEqual(MAP_LENGTH)
  expect(MAP_LENGTH).toBeLessThan(128_000)
})

test("a later release's fields outlive a change that this one makes to the map", () => {
  const map = parse(RingMap, { ...open().map, later: 'kept' }, 'the map')
  expect(nextMap(map, { lastNumber: 2 })).toMatchObject({ epoch: 3, later: 'kept' })
})

test('many leftovers of one resize are shed over several calls before the next begins', () => {
  const { replica, send } = open()
  const keys = Array.from({ length: 9000 }, (_, n) => n.toString(16).padStart(64, 'c'))
  send(
    'merge',
    keys.map((key) => ({ ...STORE, ...blockPlace(key) })),
  )
  const learn = (map) => replica.receive({ type: 'describe', map }).map.epoch
  learn({ epoch: 4, layout: layoutOf(2), lastNumber: 2 })
  const next = { epoch: 5, layout: layoutOf(2), target: layoutOf(1), lastNumber: 2 }
  expect([learn(next), learn(next)]).toEqual([4, 5])
  expect(send('read', [{ ...STORE, ...blockPlace(keys[8999]), upTo: 1 }], { epoch: 5 })).toEqual({
    outputs: [{ state: null, payload: null }],
  })
})

test('a scan reads none of the tombstones before the first waiting batch', async () => {
  const { sql, send, call } = open()
  const pushes = await Promise.all(Array.from({ length: 600 }, (_, at) => pushing(0, at)))
  send('merge', [...pushes, ...pushes.slice(0, 300).map((it) => ({ ...it, state: TOMBSTONE }))])
  const before = sql.rowsReturned
  expect(call('scan', { ...LANE, viewer: VIEWER, after: '', want: 1 }).batches).toHaveLength(1)
  expect(sql.rowsReturned - before).toBeLessThan(5)
})

test('every statement but the read of all digests searches an index, and none sorts', async () => {
  const { sql, clock, call } = open()
  const push = await pushing(clock.now)
  call('merge', push)
  call('read', { ...push, upTo: 999 })
  call('scan', { ...LANE, viewer: VIEWER, after: '', want: 1 })
  call('list', { range: LANE.range, prefix: '', after: '' })
  call('merge', { ...push, state: TOMBSTONE })
  clock.now += 30 * DAY
  for (const chore of ['collect', 'archive', 'purge'])
    call('due', { chore, after: { time: 0, id: '' } })
  call('consent', STORE)
  call('spaceHolds', { space: '' })
  call('forget', push)
  call('digests', null)

  const queries = sql.statements.filter((it) => /^(SELECT|UPDATE|DELETE)/.test(it))
  expect(queries.length).toBeGreaterThan(9)
  const unindexed = queries.filter((query) =>
    sql.run(`EXPLAIN QUERY PLAN ${query}`).some(({ detail }) => !detail.startsWith('SEARCH')),
  )
  expect(unindexed).toEqual(['SELECT last_insert_rowid() AS id', 'SELECT * FROM digests'])
})
