/** The client's memory in a backup and a restore of 100 MB and of 1 GB. BACKUP_MB=20,200 is quicker. */
import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { mkdtemp, rm, stat } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { destroy } from '../support/backup.ts'
import { startRing } from '../support/ring.ts'
import { atMost, type Figures, timed } from './harness.ts'

const MB = 1_000_000
const [SMALL_MB = 100, LARGE_MB = 1000] = process.env.BACKUP_MB?.split(',').map(Number) ?? []

interface Run {
  peakMB: number
  megabytesPerSecond: number
}

export default async function backup(): Promise<Figures> {
  const [small, large] = [await roundTrip(SMALL_MB), await roundTrip(LARGE_MB)]
  const backupMemoryGrowth = large.backup.peakMB / small.backup.peakMB
  const restoreMemoryGrowth = large.restore.peakMB / small.restore.peakMB
  return {
    [`backupPeakMBAt${SMALL_MB}`]: small.backup.peakMB,
    [`backupPeakMBAt${LARGE_MB}`]: large.backup.peakMB,
    [`restorePeakMBAt${SMALL_MB}`]: small.restore.peakMB,
    [`restorePeakMBAt${LARGE_MB}`]: large.restore.peakMB,
    backupMBPerSecond: large.backup.megabytesPerSecond,
    restoreMBPerSecond: large.restore.megabytesPerSecond,
    backupMemoryGrowth,
    restoreMemoryGrowth,
    targets: {
      backupMemoryGrowth: atMost(backupMemoryGrowth, 1.2),
      restoreMemoryGrowth: atMost(restoreMemoryGrowth, 1.2),
    },
  }
}

/** With one replica, since it is the client that is measured, and three would only take longer. */
async function roundTrip(megabytes: number): Promise<Record<'backup' | 'restore', Run>> {
  const directory = await mkdtemp(join(tmpdir(), 'ringpost-backup-'))
  const ring = await startRing({ variables: { RING_NODES: '4', RING_REPLICAS: '1' } })
  try {
    const [home, path] = [join(directory, 'home'), join(directory, 'backup')]
    await new FileStorage(home).set('keys', await ring.adminStorage.get('keys'))
    await (await ring.user('alice')).ringpost.store.put(randomData(megabytes))
    const run = async (step: string): Promise<Run> => {
      const client = [join(import.meta.dirname, 'backup-client.ts'), home, step, path]
      let peakMB = 0
      const ms = await timed(async () => {
        peakMB = Number((await promisify(execFile)(process.execPath, client)).stdout)
      })
      const { size } = await stat(path)
      if (size < megabytes * MB) throw new Error(`The backup has only ${size} bytes`)
      return { peakMB, megabytesPerSecond: size / 1000 / ms }
    }
    const saved = await run('backup')
    await destroy(ring, 2)
    return { backup: saved, restore: await run('restore') }
  } finally {
    await ring.stop()
    await rm(directory, { recursive: true, force: true })
  }
}

function* randomData(megabytes: number): Generator<Uint8Array> {
  for (let made = 0; made < megabytes; made++) yield randomBytes(MB)
}
