import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { afterAll, afterEach, expect, test } from 'vitest'
import { startFaultyRing } from '../support/faulty-ring.ts'
import { list, withoutCache } from '../support/faulty-traffic.ts'

const main = fileURLToPath(new URL('../sim/lying-worker.ts', import.meta.url))
const ring = await startFaultyRing({ main, variables: { RING_NODES: '3' } })
const alice = await ring.user('alice')
afterEach(() => ring.heal())
afterAll(() => ring.stop())

const readAfresh = async (name) => (await withoutCache(alice)).log(name, list).read()

test('a head that a node forged is not read, built on or repaired from', async () => {
  const log = alice.ringpost.log('forged', list)
  await log.append(['one'])
  await ring.admin.ring.repair()
  await ring.fail('forge-heads', 'node-1')
  await log.append(['two'])
  await ring.admin.ring.repair()

  // With no second honest replica to outvote the forgery, only its signature gives it away.
  await ring.fail('throw', 'node-3')
  const { connection } = await ring.session(alice.storage)
  await expect(
    connection.call('heads/read', { heads: [log.locator], allowStale: false }),
  ).rejects.toMatchObject({ code: 'unavailable' })

  await ring.heal()
  expect(await readAfresh('forged')).toEqual(['one', 'two'])
})

test('a false map from one node is not adopted, even when RingMap has been lost', async () => {
  await alice.ringpost.log('mapped', list).append(['one'])
  await ring.admin.ring.repair()
  const id = await ring.objectId('RING_MAP', 'ring')
  const file = join(ring.directory, 'do', 'ringpost-RingMap', `${id}.sqlite`)
  const before = await ring.admin.ring.status()
  await ring.restart(async () => {
    for (const suffix of ['', '-wal', '-shm']) await rm(file + suffix, { force: true })
  })
  await ring.fail('false-map', 'node-1')

  await alice.ringpost.log('mapped', list).append(['two'])
  expect(await readAfresh('mapped')).toEqual(['one', 'two'])
  const { k, nodes, epoch } = await ring.admin.ring.status()
  expect([k, ...nodes.map(({ health }) => health)]).toEqual([3, 'down', 'up', 'up'])
  expect(epoch).toBeGreaterThan(before.epoch)
})
