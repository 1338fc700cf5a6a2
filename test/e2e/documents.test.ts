import { afterAll, expect, test } from 'vitest'
import { limits } from '#sdk'
import { RECENT_WRITERS } from '#shared/head'
import { chunkTraffic, reachedIn, rows } from '../support/channels.ts'
import { eventually, gather, LiveNetwork, testSignal } from '../support/live.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())
const [alice, bob] = await Promise.all(['alice', 'bob'].map((it) => ring.user(it)))
await alice.ringpost.spaces.create('work', { writers: ['bob'] })

/** A channel in the shared space, on a new client with a network of its own. */
async function open(user, name) {
  const network = new LiveNetwork()
  const ringpost = await user.open({ ...network.options, retries: 0 })
  const channel = ringpost.spaces.open('alice/work').channel(name)
  return { ringpost, network, channel, document: channel.document }
}

function loseNextAnswer(network) {
  network.lie('heads/write', () => {
    network.stopLying()
    throw new Error('The answer was lost')
  })
}

test('two members get, set, update and remove by path', async () => {
  const [ours, theirs] = [await open(alice, 'paths'), await open(bob, 'paths')]
  expect(await theirs.document.get()).toBeUndefined()
  expect(await ours.document.set('/game/players', ['ann', 'ben'])).toBe('stored')
  await theirs.document.set('/game/players/-', 'cy')
  await ours.document.remove(['game', 'players', 0])
  await theirs.document.update('/game', { round: 2, winner: null, old: undefined })
  expect(await ours.document.get()).toEqual({
    game: { players: ['ben', 'cy'], round: 2, winner: null },
  })
  expect(await ours.document.get('/game/round/deeper')).toBeUndefined()
  expect(await ours.channel.read()).toMatchObject({ version: 4, by: { sender: bob.name } })
  await expect(ours.document.set('/game/players/5', 'x')).rejects.toThrow('an array of 2')
})

test.each([
  ['small', ''],
  ['large', 'x'.repeat(3000)],
])('odd keys are plain data in a %s object', async (name, filler) => {
  const { document } = await open(alice, name)
  const keys = [
    '__proto__',
    'constructor',
    '',
    '/',
    '~',
    '~1',
    '-',
    '0',
    'é',
    'e\u0301',
    '🦉',
    '\ud800',
    '\0',
  ]
  await document.set('', { filler })
  for (const key of keys) await document.set([key, key], key)

  const other = (await open(bob, name)).document
  const whole = await other.get()
  expect(new Map(Object.entries(whole).map(([key, it]) => [key, JSON.stringify(it)]))).toEqual(
    new Map([
      ['filler', `"${filler}"`],
      ...keys.map((key) => [key, JSON.stringify({ [key]: key })]),
    ]),
  )
  expect(Object.getPrototypeOf(whole)).toBe(Object.prototype)
  expect(await other.get('/~1/~1')).toBe('/')
  expect(await other.get('/~01/~01')).toBe('~1')
  expect(await other.get('//')).toBe('')
  expect(await other.get('/toString')).toBeUndefined()
})

test('what is too deep, too large or not JSON is refused, and says why', async () => {
  const { document, ringpost } = await open(alice, 'limits')
  const nested = (depth) => (depth === 0 ? 1 : [nested(depth - 1)])
  const loop = {}
  loop.again = loop
  await document.set('', nested(limits.documentDepth))
  const refusals = [
    ['', nested(limits.documentDepth + 1), 'documentDepth (32)'],
    ['/0', nested(limits.documentDepth), 'documentDepth (32)'],
    ['/0'.repeat(limits.documentDepth + 1), 1, 'documentDepth (32)'],
    ['', loop, 'documentDepth (32)'],
    ['', 'x'.repeat(limits.documentBytes), 'documentBytes'],
    [['k'.repeat(limits.documentKeyLength + 1)], 1, 'documentKeyLength'],
    ['', { when: new Date() }, 'only JSON, not Date'],
    ['', [Number.NaN], 'only JSON, not NaN'],
    ['', { gone: undefined }, 'only JSON, not undefined'],
    ['name', 1, 'not a JSON Pointer'],
    ['/a~b', 1, 'not a JSON Pointer'],
  ]
  for (const [path, value, reason] of refusals)
    await expect(document.set(path, value)).rejects.toThrow(reason)
  expect(await document.get()).toEqual(nested(limits.documentDepth))
  expect(await ringpost.outbox.list()).toEqual([])
})

test('a watch yields only changes to its path, and follows each in one request', async () => {
  const [ours, theirs] = [await open(alice, 'watched'), await open(bob, 'watched')]
  await ours.document.set('', { score: 0, ...rows(50_000) })
  const scores = gather(theirs.document.watch('/score', { signal: testSignal() }))
  await eventually(() => scores).toEqual([0])
  const before = theirs.network.exchanges.length
  await ours.document.set('/score', 1)
  await eventually(() => scores).toEqual([0, 1])
  expect(theirs.network.exchanges.slice(before).map(({ route }) => route)).toEqual(['heads/read'])

  await ours.document.set('/row1/count', 7)
  await ours.document.set('/score', 1)
  await ours.channel.clear()
  await eventually(() => scores).toEqual([0, 1, undefined])
  expect(await ours.channel.read()).toMatchObject({ version: 4, root: null })
})

test('offline edits outlive the process, and are applied in order on top of others', async () => {
  const { document, network } = await open(bob, 'offline')
  network.cut()
  expect(await document.set('/list', [])).toBe('waiting')
  for (const item of [1, 2, 3]) expect(await document.set('/list/-', item)).toBe('waiting')
  await (await open(alice, 'offline')).document.set('/other', true)

  // Two processes on one device, at once.
  const later = [await open(bob, 'offline'), await open(bob, 'offline')]
  await Promise.all([later[0].ringpost.outbox.flush(), later[1].document.get()])
  expect(await later[0].document.get()).toEqual({ list: [1, 2, 3], other: true })
  expect(await bob.ringpost.outbox.list()).toEqual([])
})

test('a client that is watching sends its edits by itself when it is back', async () => {
  const { document, network } = await open(bob, 'back')
  const values = gather(document.watch('', { signal: testSignal() }))
  await eventually(() => values).toEqual([undefined])
  network.cut()
  expect(await document.set('', 'typed offline')).toBe('waiting')
  network.down = false
  await eventually(() => values).toEqual([undefined, 'typed offline'])
})

test('a waiting edit that is refused is kept as failed, and holds up no other', async () => {
  const { document, network, ringpost } = await open(bob, 'refused')
  await document.set('', [])
  network.cut()
  await document.set('/9', 'past the end')
  await document.set('/-', 'fine')
  network.down = false
  expect(await document.get()).toEqual(['fine'])
  const left = await ringpost.outbox.list()
  expect(left).toMatchObject([
    { state: 'failed', problem: expect.stringContaining('an array of 0') },
  ])
  await ringpost.outbox.discard(left[0].id)
})

test('a change whose answer was lost is made once', async () => {
  const { document, network, channel } = await open(bob, 'lost')
  await document.set('', { count: 0, list: [] })
  loseNextAnswer(network)
  expect(await document.transaction('/count', (count) => count + 1)).toBe(1)
  loseNextAnswer(network)
  expect(await document.set('/list/-', 'here')).toBe('waiting')
  expect(await document.get('/list')).toEqual(['here'])
  expect(chunkTraffic(network).held).toEqual(await reachedIn(channel))

  loseNextAnswer(network)
  expect(await document.set('/list/-', 'by another process')).toBe('waiting')
  await (await open(alice, 'lost')).document.set('/list/-', 'between')
  expect(await (await open(bob, 'lost')).document.get()).toEqual({
    count: 1,
    list: ['here', 'by another process', 'between'],
  })
})

test('nor is it made again once the channel has forgotten its writer', async () => {
  const { document, network } = await open(bob, 'forgotten')
  await document.set('', { list: [] })
  loseNextAnswer(network)
  expect(await document.set('/list/-', 'in doubt')).toBe('waiting')
  network.cut()
  expect(await document.set('/list/-', 'never sent')).toBe('waiting')
  const other = (await open(alice, 'forgotten')).document
  for (let count = 0; count < RECENT_WRITERS; count++) {
    await other.set('/count', count)
    // After a failure, a client writes under a new id.
    await outcome(other.set('/list/9', 'past the end'))
  }

  const later = await open(bob, 'forgotten')
  expect(await later.document.get('/list')).toEqual(['in doubt', 'never sent'])
  const left = await later.ringpost.outbox.list()
  expect(left).toMatchObject([{ state: 'failed', problem: expect.stringContaining('can tell') }])
  await later.ringpost.outbox.discard(left[0].id)
  expect(await bob.storage.list('staged/')).toEqual([])
})

test('a transaction that gives up or throws changes nothing', async () => {
  const { document, channel } = await open(alice, 'undone')
  await document.set('', 1)
  expect(await document.transaction('', () => undefined)).toBeUndefined()
  await expect(document.transaction('', () => JSON.parse('{'))).rejects.toThrow(SyntaxError)
  expect(await channel.read()).toMatchObject({ version: 1 })
})

test('a large value that loses a race is sent once, and exactly what is unreached is released', async () => {
  const [ours, theirs] = [await open(alice, 'raced'), await open(bob, 'raced')]
  ours.network.lie('blocks/put', async (answer) => {
    ours.network.stopLying()
    await theirs.document.set('/first', true)
    return answer
  })
  const large = rows(300_000)
  await ours.document.set('/large', large)
  expect(ours.network.requestsTo('heads/write')).toHaveLength(2)
  expect(ours.network.requestsTo('blocks/put')).toHaveLength(1)
  expect(await theirs.document.get()).toEqual({ first: true, large })

  await theirs.document.remove('/large/row7')
  expect(chunkTraffic(ours.network, theirs.network).held).toEqual(await reachedIn(ours.channel))
  await theirs.document.remove('/large')
  expect(chunkTraffic(ours.network, theirs.network).held).toEqual(await reachedIn(ours.channel))
})

test('a release that meets an outage waits in the outbox', async () => {
  const { document, network, ringpost, channel } = await open(alice, 'tidied')
  await document.set('', 1)
  network.lie('heads/write', (answer) => {
    network.down = true
    return answer
  })
  expect(await document.set('', 2)).toBe('stored')
  network.down = false
  network.stopLying()
  expect(await ringpost.outbox.flush()).toMatchObject([{ kind: 'channel clean-up', state: 'done' }])
  expect(chunkTraffic(network).held).toEqual(await reachedIn(channel))
})

test('a reader whose version has been collected under it reads the newest', async () => {
  const { document } = await open(alice, 'collected')
  await document.set('', 'old')
  const { network, ringpost } = await open(bob, 'collected')
  const space = ringpost.spaces.open('alice/work')
  await space.channel('collected').read()
  const { fetch } = network
  network.fetch = async (url, init) => {
    if (!url.endsWith('blocks/get')) return fetch(url, init)
    network.fetch = fetch
    await document.set('', 'new')
    return Response.json({ error: { code: 'missing_block', message: 'Gone' } }, { status: 404 })
  }
  expect(await space.channel('collected').document.get()).toBe('new')
})

test('deleting a space releases the chunks of its channels', async () => {
  const network = new LiveNetwork()
  const { spaces } = await alice.open(network.options)
  const space = await spaces.create('board.old', { writers: ['bob'] })
  for (const name of ['one', 'two']) await space.channel(name).document.set('', rows(30_000))
  expect(await outcome(bob.ringpost.spaces.delete('alice/board.old'))).toBe('forbidden')
  expect(chunkTraffic(network).held.size).toBeGreaterThan(10)
  await spaces.delete('board.old')
  expect(chunkTraffic(network).held.size).toBe(0)
  expect(await outcome(space.channel('one').read())).toBe('not_found')
})
