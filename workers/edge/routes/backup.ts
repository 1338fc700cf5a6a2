import { fromHex } from '#shared/bytes'
import { generationOf } from '#shared/ring-map'
import { STORAGE_VERSION } from '#shared/versions'
import { backupEnded, closeBackup, openBackup, renewBackup } from '../../backup/opening.ts'
import { readCut } from '../../backup/reading.ts'
import { beginRestore, finishRestore, writeItems } from '../../backup/restoring.ts'
import type { HandlersUnder } from '../handler.ts'
import { republish } from '../republishing.ts'

export const backupHandlers: HandlersUnder<'backup' | 'restore'> = {
  async 'backup/open'({ id }, { ring }) {
    const time = Date.now()
    const ranges = await openBackup(ring, id)
    return { time, generation: generationOf(ring.knownMap), storage: STORAGE_VERSION, ranges }
  },

  async 'backup/read'({ id, ranges, after }, { ring }) {
    await renewBackup(ring, id)
    return ring.run((view) => {
      if (view.map.backup?.id !== id) throw backupEnded()
      return readCut(view.atCut(), ranges, after)
    })
  },

  async 'backup/close'({ id }, { ring }) {
    await closeBackup(ring, id)
    return {}
  },

  async 'restore/begin'({ restore }, { ring, authority }) {
    return { restore: await beginRestore(ring, authority, restore) }
  },

  async 'restore/write'({ generation, items }, { ring }) {
    await writeItems(ring, generation, items)
    return {}
  },

  async 'restore/finish'({ generation }, { ring }) {
    await finishRestore(ring, generation)
    return {}
  },

  async 'restore/last'(_request, { ring }) {
    await ring.registeredMap().catch(() => undefined)
    return ring.run(async ({ map }) => ({
      restore: map.restore ? fromHex(map.restore.record) : null,
    }))
  },

  async 'restore/republish'({ entries }, call) {
    return { outcomes: await republish(entries, call) }
  },
}
