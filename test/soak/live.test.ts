import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { MINUTE, SECOND } from '#shared/limits'
import { lines } from '../support/lines.ts'
import { eventually, gather, LiveNetwork, startLiveRing, testSignal } from '../support/live.ts'

let ring: Awaited<ReturnType<typeof startLiveRing>>

beforeAll(async () => {
  ring = await startLiveRing()
})
afterAll(() => ring.stop())

test(
  'a client that is cut off for a minute misses no durable change',
  async () => {
    const alice = await ring.user('alice')
    const [network, signal] = [new LiveNetwork(), testSignal()]
    const client = await alice.open(network.options)
    const log = alice.ringpost.log('diary', lines)
    const queue = await alice.ringpost.queues.create('jobs')
    const states = gather(client.log('diary', lines).watch({ signal }), (it) => [...it])
    const jobs = gather(client.queues.open('jobs').consume({ signal }), (it) => it.value)
    await eventually(() => network.requestsTo('live/subscribe').at(-1)?.subjects).toHaveLength(2)
    await eventually(() => states).toEqual([[]])
    await sleep(SECOND)

    network.cut()
    const written = []
    for (const end = Date.now() + MINUTE; Date.now() < end; await sleep(5 * SECOND)) {
      written.push(`Change ${written.length}`)
      await Promise.all([log.append(written.slice(-1)), queue.push(written.at(-1))])
    }
    expect([states, jobs]).toEqual([[[]], []])
    network.down = false
    await eventually(() => [states.at(-1), jobs]).toEqual([written, written])
  },
  4 * MINUTE,
)

test(
  'an idle subscriber keeps no object awake, and still gets the next event',
  async () => {
    const bob = await ring.user('bob')
    const network = new LiveNetwork()
    const topic = await bob.ringpost.topics.create('news')
    const { topics } = await bob.open(network.options)
    const events = gather(await topics.open('news').subscribe({ signal: testSignal() }))
    const starts = async () => (await ring.relayCounts()).starts[network.relay]
    const before = await starts()
    const texts = []
    network.sockets[0].addEventListener('message', ({ data }) => texts.push(data))

    // Nothing evicts the relay here but the runtime, which does so after ten idle seconds.
    const idle = () => eventually(() => texts).toEqual(['pong', 'pong'])
    let requests = 0
    const { calls } = await ring.measure(async () => {
      requests = (await network.measure(idle)).requests
    })
    expect({ requests, calls, starts: await starts() }).toEqual({
      requests: 0,
      calls: {},
      starts: before,
    })

    await topic.publish('wake up')
    await eventually(() => events).toMatchObject([{ value: 'wake up' }])
    expect(await starts()).toBe(before + 1)
    expect(network.sockets).toHaveLength(1)
  },
  4 * MINUTE,
)
