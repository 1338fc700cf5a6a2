import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, expect, test } from 'vitest'
import { Random } from '../sim/world/random.ts'
import { chunkTraffic, reachedIn, rows } from '../support/channels.ts'
import { blankCopyOf } from '../support/devices.ts'
import { eventually, gather, LiveNetwork, testSignal } from '../support/live.ts'
import { startRing } from '../support/ring.ts'

const [WRITERS, SUBSCRIBERS] = [5, 20]
const SEED = Number(process.env.SEED ?? 1)
const ROUNDS = Number(process.env.ROUNDS ?? 3)

const ring = await startRing()
afterAll(() => ring.stop())

/** Drops requests and answers, holds them back so that others overtake them, and closes sockets. */
class FlakyNetwork extends LiveNetwork {
  calm = false
  faults = []

  constructor(random) {
    super()
    const strikes = (fault, chance) =>
      !this.calm && random.chance(chance) && this.faults.push(fault)
    this.options.fetch = async (url, init) => {
      if (strikes('reconnect', 0.04)) for (const socket of this.sockets) socket.close()
      if (strikes('dropped request', 0.04)) throw new Error('The request was dropped')
      if (strikes('late request', 0.03)) {
        void sleep(random.between(50, 400)).then(() => this.fetch(url, init).catch(() => undefined))
        throw new Error('The request is still on its way')
      }
      const answer = await this.fetch(url, init)
      if (strikes('dropped answer', 0.08)) throw new Error('The answer was dropped')
      if (strikes('late answer', 0.1)) await sleep(random.between(10, 200))
      return answer
    }
  }
}

test(`${WRITERS} writers and ${SUBSCRIBERS} subscribers converge, in order, with no increment lost`, async () => {
  const [alice, bob] = await Promise.all(['alice', 'bob'].map((it) => ring.user(it)))
  const own = new LiveNetwork()
  const channel = await (await alice.open(own.options)).channels.create('game', {
    writers: ['bob'],
  })
  // The rows keep `a` and `z`, which always change together, in different chunks.
  await channel.document.set('', { a: 0, count: 0, list: [], ...rows(12_000), z: 0 })

  const networks = []
  const documents = []
  for (let index = 0; index < WRITERS + SUBSCRIBERS; index++) {
    const network = new FlakyNetwork(new Random(SEED * 1000 + index))
    const user = index % 2 ? alice : bob
    const storage = await blankCopyOf(user.storage)
    const ringpost = await user.open({ ...network.options, storage, retries: 0 })
    networks.push(network)
    documents.push({ ringpost, document: ringpost.channels.open('alice/game').document })
  }
  const signal = testSignal()
  const histories = documents.slice(WRITERS).map((it) => gather(it.document.watch('', { signal })))
  for (const history of histories) await eventually(() => history.length).toBe(1)

  const writers = documents.slice(0, WRITERS)
  const counts = []
  await Promise.all(
    writers.map(async ({ document }, writer) => {
      for (let round = 0; round < ROUNDS; round++) {
        const mark = `${writer}/${round}`
        await document.update('', { a: mark, z: mark })
        await document.set('/list/-', mark)
        counts.push(await document.transaction('/count', (count) => count + 1))
      }
    }),
  )
  for (const network of networks) network.calm = true
  for (const { ringpost } of writers) await ringpost.outbox.flush()

  const final = await channel.document.get()
  const upTo = (length, item) => Array.from({ length }, (_, index) => item(index))
  expect(counts.sort((a, b) => a - b)).toEqual(upTo(WRITERS * ROUNDS, (it) => it + 1))
  expect(final.count).toBe(WRITERS * ROUNDS)
  for (const writer of writers.keys()) {
    const marks = final.list.filter((it) => it.startsWith(`${writer}/`))
    expect(marks).toEqual(upTo(ROUNDS, (round) => `${writer}/${round}`))
  }
  for (const history of histories) {
    await eventually(() => history.at(-1)).toEqual(final)
    for (const [index, { a, z, count, list }] of history.entries()) {
      const previous = history[index - 1] ?? history[0]
      expect(a).toBe(z)
      expect(count).toBeGreaterThanOrEqual(previous.count)
      expect(list.slice(0, previous.list.length)).toEqual(previous.list)
    }
  }
  expect(chunkTraffic(own, ...networks).held).toEqual(await reachedIn(channel))
  expect(new Set(networks.flatMap(({ faults }) => faults)).size).toBe(5)
})
