/** The client's timing, on a fake clock: what would take minutes against a real ring. */
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { RingpostError } from '#shared/errors'
import { MINUTE, SECOND } from '#shared/limits'
import { SUBSCRIPTION_MS } from '#shared/live'
import { Live } from '../../clients/sdk/live/live.ts'
import { abortable } from '../../clients/sdk/waiting.ts'

const locator = { owner: 'alice@example.test#1', label: 'inbox' }

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

class FakeSocket extends EventTarget {
  answers = true
  closed = false
  emit = (type, data) => this.dispatchEvent(new MessageEvent(type, { data }))
  send = () => this.answers && this.emit('message', 'pong')
  close() {
    this.closed = true
  }
}

/** A client of an edge that accepts every subscription, and never answers a poll. */
function client({ blocked = false } = {}) {
  const it = { blocked, down: false, sockets: [], subscribed: [], reads: 0 }
  const connection = {
    authority: '',
    transport: { organisation: { url: 'http://127.0.0.1' }, authorize: async () => '' },
    async call(route, request, signal) {
      if (route === 'live/poll') return abortable(new Promise(() => undefined), signal)
      it.subscribed.push({ ...request, at: Date.now() })
      if (it.down) throw new RingpostError('unreachable', 'The network is down')
      return { refusals: request.subjects.map(() => null) }
    },
  }
  const openSocket = () => {
    if (it.blocked || it.down) throw new Error('Sockets are blocked')
    const socket = new FakeSocket()
    it.sockets.push(socket)
    setTimeout(() => socket.emit('open'))
    return socket
  }
  const live = new Live(connection, { openSocket })
  const stop = live.watch(locator, { changed: () => it.reads++, refused: expect.unreachable })
  return Object.assign(it, { live, stop, connection })
}

async function crowd() {
  const clients = Array.from({ length: 50 }, () => client())
  await vi.advanceTimersByTimeAsync(MINUTE)
  return clients
}

const spreadOf = (times) => Math.max(...times) - Math.min(...times)

test('an idle client only renews, well in time, and reads again each time', async () => {
  const it = client()
  await vi.advanceTimersByTimeAsync(60 * MINUTE)
  const gaps = it.subscribed.slice(1).map(({ at }, index) => at - it.subscribed[index].at)
  expect(Math.min(...gaps)).toBeGreaterThan(SUBSCRIPTION_MS / 3)
  expect(Math.max(...gaps)).toBeLessThan(SUBSCRIPTION_MS / 2 + SECOND)
  expect([it.reads, it.sockets.length]).toEqual([it.subscribed.length, 1])
})

test('clients that lose their relay together come back apart, and ever more slowly', async () => {
  const clients = await crowd()
  for (const it of clients) Object.assign(it, { down: true }).sockets[0].emit('close')
  await vi.advanceTimersByTimeAsync(MINUTE)
  const attempt = (n) => clients.map(({ subscribed }) => subscribed[n].at)
  expect(spreadOf(attempt(1))).toBeGreaterThan(60)
  expect(spreadOf(attempt(6))).toBeGreaterThan(2 * SECOND)
  for (const it of clients) expect(it.subscribed.length).toBeLessThan(16)
  for (const it of clients) it.down = false
  await vi.advanceTimersByTimeAsync(16 * SECOND)
  expect(clients.map(({ reads }) => reads)).toEqual(clients.map(() => 2))
})

test('clients that are all told to subscribe again do so apart, and read again', async () => {
  const clients = await crowd()
  for (const { sockets } of clients) sockets[0].emit('message', new ArrayBuffer(0))
  await vi.advanceTimersByTimeAsync(4 * SECOND)
  expect(spreadOf(clients.map(({ subscribed }) => subscribed[1].at))).toBeGreaterThan(SECOND)
  expect(clients.map(({ reads }) => reads)).toEqual(clients.map(() => 2))
})

test('a socket or a poll that falls silent is replaced within a minute', async () => {
  const [socketed, polling] = [client(), client({ blocked: true })]
  await vi.advanceTimersByTimeAsync(SECOND)
  socketed.sockets[0].answers = false
  await vi.advanceTimersByTimeAsync(MINUTE)
  expect([socketed.reads, polling.reads]).toEqual([2, 2])
})

test('a poller starts only once, and returns to a socket at its next renewal', async () => {
  const it = client({ blocked: true })
  const { call } = it.connection
  const answer = () => new Promise((resolve) => setTimeout(resolve, 25 * SECOND, { signals: [] }))
  it.connection.call = (route, ...rest) => (route === 'live/poll' ? answer() : call(route, ...rest))
  await vi.advanceTimersByTimeAsync(SUBSCRIPTION_MS / 2 + SECOND)
  expect(it.subscribed.map(({ startPolling }) => startPolling)).toEqual([true, false])
  it.blocked = false
  await vi.advanceTimersByTimeAsync(SUBSCRIPTION_MS / 2)
  expect(it.sockets).toHaveLength(1)
  expect(it.subscribed[2].listener).not.toBe(it.subscribed[1].listener)
})

test.each([
  ['a socket', {}],
  ['a poll', { blocked: true }],
  ['a reconnection', { down: true }],
])('the last subscription to end takes %s and every timer with it', async (_, state) => {
  const it = Object.assign(client(), state)
  await vi.advanceTimersByTimeAsync(SECOND)
  expect(vi.getTimerCount()).toBeGreaterThan(0)
  it.stop()
  await vi.advanceTimersByTimeAsync(0)
  expect(vi.getTimerCount()).toBe(0)
  expect(it.sockets.filter(({ closed }) => !closed)).toEqual([])
})

test('an abort ends a subscription whose reader has stopped asking', async () => {
  const it = client()
  const ending = new AbortController()
  const first = it.live.follow(locator, ending.signal, async () => ['state']).next()
  await vi.advanceTimersByTimeAsync(SECOND)
  expect((await first).value).toBe('state')
  it.stop()
  ending.abort()
  expect(it.sockets[0].closed).toBe(true)
})
