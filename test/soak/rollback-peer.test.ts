import { expect, onTestFinished, test } from 'vitest'
import { Ringpost } from '#sdk'
import { backUp, destroy } from '../support/backup.ts'
import { linkedTo } from '../support/linked.ts'
import { mailUser, note, received } from '../support/mail.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

test("a sender hands a peer's restored ring the removal that it lost, and mail goes on", async () => {
  const variables = { RING_NODES: '3' }
  const [north, south] = await Promise.all(
    ['north.test', 'south.test'].map((domain) => startRing({ domain, variables })),
  )
  onTestFinished(async () => void (await Promise.all([north.stop(), south.stop()])))
  await north.admin.peers.add('south.test', { url: south.url })
  await south.admin.peers.add('north.test', { url: north.url })
  const [nina, sam] = [await mailUser(north, 'nina'), await mailUser(south, 'sam')]
  const stolen = await linkedTo(sam.ringpost)
  const backup = await backUp(south)
  await sam.ringpost.devices.remove(stolen.id)
  await nina.mail.sendRaw([sam.name], note('lost'))
  await destroy(south, 3)
  await south.admin.backups.restore([backup])

  const thief = await Ringpost.open({ storage: stolen.storage, retries: 0 })
  expect(await outcome(thief.queues.list())).toBe('ok')
  await (await nina.openMail()).sendRaw([sam.name], note('after'))
  expect(await outcome(thief.queues.list())).toBe('unauthenticated')
  const ringpost = await sam.open()
  await ringpost.rollback.accept()
  expect(await received(await sam.openMail())).toMatchObject([{ subject: 'after' }])
})
