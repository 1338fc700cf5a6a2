import { createHook } from 'node:async_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, describe, expect, test, vi } from 'vitest'
import { DAY, HOUR, limits } from '#shared/limits'
import { Network } from '../support/network.ts'
import { drain, eventually, upTo, valuesOf } from '../support/queues.ts'
import { startRing } from '../support/ring.ts'

/** Far longer than a test may take, so only a wake-up can end such a wait. */
const wait = HOUR

const ring = await startRing()
const alice = await ring.user('alice')
afterAll(() => ring.stop())

/** Another client on Alice's device, behind a network of its own. */
async function client(name, { before = async (_url) => undefined } = {}) {
  const [network, sockets, warnings] = [new Network(), [], []]
  const ringpost = await alice.open({
    retries: 0,
    onWarning: (warning) => warnings.push(warning),
    fetch: (url, init) => before(url).then(() => network.fetch(url, init)),
    openSocket: (url, protocols) => sockets[sockets.push(new WebSocket(url, protocols)) - 1],
  })
  const answered = (route) => network.exchanges.filter((it) => it.route === route && it.response)
  /** It has subscribed, and looked again after that. */
  const asleep = () => eventually(() => expect(answered('queues/pop').length).toBeGreaterThan(1))
  return { ringpost, network, sockets, warnings, asleep, queue: ringpost.queues.open(name) }
}

const create = (name, options = {}) => alice.ringpost.queues.create(name, options)

describe('a blocked pop wakes for', () => {
  test('a push, without polling', async () => {
    const queue = await create('push')
    const other = await client('push')
    const popping = other.queue.pop({ wait })
    await other.asleep()
    await sleep(200)
    expect(other.network.requestsTo('queues/pop')).toHaveLength(2)
    await queue.push('a')
    expect(valuesOf(await popping)).toEqual(['a'])
  })

  test('a push that comes between its first look and its subscription', async () => {
    const queue = await create('race')
    const before = async (url) => url.endsWith('live/subscribe') && queue.push('raced')
    const other = await client('race', { before })
    expect(valuesOf(await other.queue.pop({ wait }))).toEqual(['raced'])
  })

  test('a delayed entry', async () => {
    const queue = await create('delay')
    const pushedAt = Date.now()
    await queue.push('a', { delay: 500 })
    expect(valuesOf(await queue.pop({ wait }))).toEqual(['a'])
    expect(Date.now() - pushedAt).toBeGreaterThanOrEqual(500)
  })

  test('an expired lease, and a release', async () => {
    const queue = await create('lease')
    await queue.push('a')
    await (await client('lease')).queue.pop({ lease: 50 })
    const [held] = await queue.pop({ wait, lease: HOUR })
    const other = await client('lease')
    const popping = other.queue.pop({ wait })
    await other.asleep()
    await held.release()
    expect(await popping).toMatchObject([{ value: 'a', attempt: 3 }])
  })
})

describe('for await', () => {
  test('takes no more than its prefetch, and gives back uncounted what it did not see', async () => {
    const queue = await create('pressure')
    await Promise.all(upTo(10).map((it) => queue.push(it)))
    const other = await client('pressure')
    for await (const { value } of other.queue.consume({ prefetch: 4 })) {
      expect(valuesOf(await queue.peek())).toEqual([4])
      if (value === 1) break
    }
    expect(other.network.requestsTo('queues/pop')).toHaveLength(1)
    const rest = await queue.pop({ count: 3 })
    expect(rest.map(({ value, attempt }) => `${value} ${attempt}`)).toEqual(['1 2', '2 1', '3 1'])
    for await (const _ of queue.consume({ count: 2 }));
    expect(await queue.pop()).toMatchObject([{ value: 6, attempt: 1 }])
  })

  test('keeps its leases up while the body is slow', async () => {
    const queue = await create('slow')
    await queue.push('a')
    const other = await client('slow')
    for await (const message of queue.consume({ lease: 1000, count: 1 })) {
      const first = message.expires
      await eventually(() => expect(message.expires).toBeGreaterThan(first + 1500))
      expect(await other.queue.pop()).toEqual([])
    }
    expect((await queue.inspect()).depth).toBe(0)
  })
})

test('a pop stops at as many large values as one read holds, and the rest go back uncounted', async () => {
  const queue = await create('bulky')
  await Promise.all([queue.push(new Uint8Array(limits.blockBytesPerRead)), queue.push('next')])
  const sizesOf = (messages) => messages.map(({ value, attempt }) => [value.length, attempt])
  expect(sizesOf(await queue.pop({ count: 2 }))).toEqual([[limits.blockBytesPerRead, 1]])
  expect(sizesOf(await queue.pop({ count: 2 }))).toEqual([[4, 1]])
})

describe('an abort', () => {
  test.each([
    ['pop', (queue, signal) => queue.pop({ wait, signal })],
    ['consume', (queue, signal) => queue.consume({ signal }).next()],
    ['request', (queue, signal) => queue.request('anyone?', { signal })],
  ])('ends %s, and leaves no timer or socket', async (name, start) => {
    await create(name)
    const other = await client(name)
    const timers = new Set()
    const hook = createHook({
      init(id, type) {
        const creator = new Error().stack
          .split('\n')
          .find((it) => /\(?\/.*\.[jt]s:/.test(it) && !it.includes(import.meta.filename))
        if (type === 'Timeout' && creator?.includes('/clients/sdk/')) timers.add(id)
      },
      destroy: (id) => timers.delete(id),
    }).enable()
    const stopping = new AbortController()
    const waiting = start(other.queue, stopping.signal)
    await other.asleep()
    expect([timers.size > 0, other.sockets.length]).toEqual([true, 1])
    stopping.abort(new Error('Enough'))
    await expect(waiting).rejects.toThrow('Enough')
    await eventually(() => expect(timers.size).toBe(0))
    hook.disable()
    await eventually(() => expect(other.sockets[0].readyState).toBe(WebSocket.CLOSED))
  })

  test('ends any call whose request hangs, and what a pop then wins goes back uncounted', async () => {
    const queue = await create('hanging')
    await queue.push('a')
    const gate = Promise.withResolvers()
    const other = await client('hanging', { before: () => gate.promise })
    const stopping = new AbortController()
    const options = { signal: stopping.signal }
    const calls = ['peek', 'inspect', 'fix'].map((call) => other.queue[call](options))
    calls.push(
      other.queue.pop({ ...options, lease: HOUR }),
      other.queue.tagged('x').push(1, options),
    )
    stopping.abort(new Error('Enough'))
    await Promise.all(calls.map((call) => expect(call).rejects.toThrow('Enough')))
    gate.resolve()
    await eventually(() => expect(other.network.requestsTo('queues/revise')).toHaveLength(1))
    expect(await queue.pop({ wait })).toMatchObject([{ value: 'a', attempt: 1 }])
  })
})

describe('pushes made offline', () => {
  async function pushOffline(name, ...rounds) {
    const other = await client(name)
    other.network.down = true
    for (const values of rounds) {
      const results = await Promise.all(values.map((it) => other.queue.push(it)))
      expect(results).toEqual(values.map(() => 'waiting'))
    }
    return other
  }
  const outbox = () => alice.ringpost.outbox.list()

  test('go out by themselves when the network returns', async () => {
    const queue = await create('returns')
    const { network } = await pushOffline('returns', [1, 2], [3])
    network.down = false
    await eventually(async () => expect(await outbox()).toEqual([]))
    expect(await drain(queue)).toEqual([1, 2, 3])
  })

  test('go before a later push, across restarts', async () => {
    const queue = await create('restarts')
    await pushOffline('restarts', [1, 2], [3])
    await pushOffline('restarts', [4])
    expect(await (await client('restarts')).queue.push(5)).toBe('stored')
    expect(await drain(queue)).toEqual([1, 2, 3, 4, 5])
    expect(await outbox()).toEqual([])
  })

  test('arrive once although the answer was lost', async () => {
    const queue = await create('unanswered')
    const other = await client('unanswered')
    other.network.lie('queues/push', () => Promise.reject(new Error('The answer was lost')))
    expect(await other.queue.push('a')).toBe('waiting')
    expect(await drain(queue)).toEqual(['a'])
    expect(await alice.ringpost.outbox.flush()).toMatchObject([{ state: 'done' }])
    expect(await drain(queue)).toEqual([])
  })

  test('arrive once although several processes flush at once', async () => {
    const queue = await create('rivals')
    await pushOffline('rivals', [1], [2], [3])
    const rivals = await Promise.all(upTo(3).map(() => client('rivals')))
    await Promise.all(rivals.map(({ ringpost }) => ringpost.outbox.flush()))
    expect(await drain(queue)).toEqual([1, 2, 3])
    expect(await outbox()).toEqual([])
  })

  test('wait for room, in order, even if they are more than the queue holds', async () => {
    const queue = await create('narrow', { maxDepth: 2 })
    await pushOffline('narrow', upTo(5), [5])
    const got = []
    for (const _ of upTo(4)) {
      await alice.ringpost.outbox.flush()
      got.push(...(await drain(queue)))
    }
    expect([got, await outbox()]).toEqual([upTo(6), []])
  })

  test('are not held up by one that was discarded', async () => {
    const queue = await create('discarded')
    const { ringpost, network } = await pushOffline('discarded', [1], [2])
    await ringpost.outbox.discard((await ringpost.outbox.flush())[0].id)
    network.down = false
    await ringpost.outbox.flush()
    expect(await drain(queue)).toEqual([2])
  })

  test.each([
    ['too-old', -15 * DAY],
    ['too-new', HOUR],
  ])('are dated again if they are %s', async (name, offset) => {
    const queue = await create(name)
    const other = await client(name)
    other.network.down = true
    const clock = vi.spyOn(Date, 'now').mockReturnValueOnce(Date.now() + offset)
    await other.queue.push(1).finally(() => clock.mockRestore())
    const [{ payload }] = await outbox()
    expect(Math.abs(payload.drafts[0].terms.time - Date.now())).toBeGreaterThan(HOUR / 2)
    await alice.ringpost.outbox.flush()
    expect([await drain(queue), await outbox()]).toEqual([[1], []])
  })

  test('to a queue that does not exist are kept, with a warning', async () => {
    const { ringpost, network, warnings } = await pushOffline('missing', [1])
    network.down = false
    await ringpost.outbox.flush()
    expect(await outbox()).toMatchObject([{ state: 'failed' }])
    expect(warnings).toMatchObject([{ code: 'no_such_queue' }])
  })
})

test.each([HOUR, -HOUR])(
  'a first push is stored though the clock is off by %d ms',
  async (offset) => {
    const name = `skewed${offset}`
    const queue = await create(name)
    const other = await client(name)
    const realNow = Date.now
    const clock = vi.spyOn(Date, 'now').mockImplementation(() => realNow() + offset)
    const stored = await other.queue.push(1).finally(() => clock.mockRestore())
    expect([stored, await drain(queue)]).toEqual(['stored', [1]])
  },
)
