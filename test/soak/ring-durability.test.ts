import { access, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, describe, expect, test } from 'vitest'
import { sum } from '#shared/collections'
import { startFaultyRing } from '../support/faulty-ring.ts'
import { newTraffic } from '../support/faulty-traffic.ts'

const [KILLS, GROW_AT, SHRINK_AT] = [20, 4, 12]
const PATIENTLY = { timeout: 90_000, interval: 200 }

const ring = await startFaultyRing({ variables: { RING_NODES: '4' } })
afterAll(() => ring.stop())
const traffic = await newTraffic(ring)

const status = () => ring.admin.ring.status()
const names = ({ nodes }) => nodes.map(({ name }) => name)
const states = async () => (await status()).nodes.map(({ role, health }) => `${role} ${health}`)

/** Watches the status alone, since asking for progress would prod the resizer. */
function settlesAt(count) {
  return expect.poll(states, PATIENTLY).toEqual(Array(count).fill('member up'))
}

async function expectWhole() {
  expect((await ring.admin.ring.repair()).underReplicated).toBe(0)
  await traffic.expectNothingLost()
}

/** Begins a change that can't finish until workerd has been restarted, and stops watching it. */
async function strandHalfway(change) {
  await ring.fail('hang-on-later-listings', ...names(await status()))
  const watching = new AbortController()
  const options = { signal: watching.signal, onProgress: () => watching.abort() }
  await expect(change(options)).rejects.toMatchObject({ name: 'AbortError' })
}

describe('no acknowledged write is lost', () => {
  test('when a node is down, then wiped, and is replaced with nobody asking', async () => {
    await traffic.during(async (flowing) => {
      await ring.fail('throw', 'node-2')
      for (let round = 0; round < 5; round++) await flowing()
      expect(await states()).toContain('member down')
      await ring.wipe('node-2')
      await ring.heal()
      await expect
        .poll(async () => names(await status()), PATIENTLY)
        .toEqual(['node-1', 'node-3', 'node-4', 'node-5'])
    })
    await expectWhole()
  })

  test('when the ring grows from 4 nodes to 8 and shrinks again', async () => {
    const old = names(await status())
    await traffic.during(async (flowing) => {
      const grown = await ring.admin.ring.add([{}, {}, {}, {}])
      expect(grown.nodes).toHaveLength(8)
      expect(sum(grown.nodes.map(({ share }) => share))).toBeCloseTo(3)
      await flowing()
      // Every old node goes, so whatever is read afterwards was handed over.
      const shrunk = await ring.admin.ring.remove(old)
      expect(names(shrunk)).toEqual(['node-6', 'node-7', 'node-8', 'node-9'])
    })
    await expectWhole()
  })

  test(`when workerd is killed ${KILLS} times, some of them while resizing`, async () => {
    const old = names(await status())
    const changes = {
      [GROW_AT]: (options) => ring.admin.ring.add([{}, {}], options),
      [SHRINK_AT]: (options) => ring.admin.ring.remove(old.slice(0, 2), options),
    }
    await traffic.during(async (flowing) => {
      for (let kill = 0; kill < KILLS; kill++) {
        if (kill === SHRINK_AT) await settlesAt(6)
        if (kill in changes) await strandHalfway(changes[kill])
        // The kill after a stranded change follows at once, to hit it while it resumes.
        if (!(kill - 1 in changes)) await flowing()
        await ring.crash()
      }
      await settlesAt(4)
    })
    expect(names(await status())).not.toContain(old[0])
    await expectWhole()
  })

  test("when a node's file is deleted from a stopped ring", async () => {
    const [victim] = names(await status())
    await deleteFile('NODES', 'RingNode', victim)
    await traffic.expectNothingLost()
    await expectWhole()
    await settlesAt(4)
    expect(names(await status())).not.toContain(victim)
  })

  test("when the RingMap's file is deleted, long after the founding nodes have left", async () => {
    const before = await status()
    await deleteFile('RING_MAP', 'RingMap', 'ring')
    await traffic.during(async () => {
      const after = await status()
      expect(names(after)).toEqual(names(before))
      expect(after.epoch).toBeGreaterThan(before.epoch)
    })
    await expectWhole()
  })
})

async function deleteFile(binding, className, name) {
  const id = await ring.objectId(binding, name)
  const file = join(ring.directory, 'do', `ringpost-${className}`, `${id}.sqlite`)
  await ring.restart(async () => {
    await access(file)
    for (const suffix of ['', '-wal', '-shm']) await rm(file + suffix, { force: true })
  })
}
