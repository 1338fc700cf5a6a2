/** Blocks that wait on this device until the job that needs them has taken its holds. */
import { hasCode } from '#shared/errors'
import { hash } from '#shared/hash'
import { DEFAULT_CACHE_BYTES } from '../local/storage.ts'
import type { Session } from '../session.ts'
import type { Deposit } from './blocks.ts'
import type { Data, Reference } from './chunks.ts'
import { Packs } from './packs.ts'
import { depositsFor, encryptData, type Holding } from './store.ts'

/** How an outbox job keeps data on this device until the ring has it. */
export interface Staging {
  /** Encrypts data onto this device, to be uploaded when the job runs. */
  stage(data: Data, options?: { private?: boolean }): Promise<Reference>
  /**
   * For stored data, which may be collected before the job can hold it. Keeps as much of it as this
   * device has cached, to be uploaded only if the ring has lost it.
   */
  keepSpare(references: readonly Reference[]): Promise<void>
  /** Takes the holds, and uploads whichever of their blocks were staged. */
  upload(holdings: readonly Holding[]): Promise<void>
}

export function stagingUnder(session: Session, prefix: string): Staging {
  const { vault, blocks } = session
  const { storage } = vault
  const staged = (handle: string): string => prefix + handle
  const spare = (handle: string): string => `${prefix}spare-${handle}`

  // A block that is no longer staged was uploaded by a process that finished the job.
  async function* withBytes(deposits: Deposit[], withSpares: boolean): AsyncGenerator<Deposit> {
    for (const deposit of deposits) {
      let bytes = await storage.get(staged(deposit.handle))
      if (withSpares) bytes ??= await storage.get(spare(deposit.handle))
      yield { ...deposit, bytes }
    }
  }

  return {
    async stage(data, options) {
      const encrypted = encryptData(session.identity, data, options?.private)
      for await (const { handle, bytes } of encrypted.blocks)
        await storage.set(staged(handle), bytes)
      return encrypted.reference
    },

    async keepSpare(references) {
      const cache = new Packs(vault, storage.cacheBytes ?? DEFAULT_CACHE_BYTES)
      const handles = references.flatMap(({ chunks }) => chunks.map(({ handle }) => handle))
      for (const [handle, bytes] of await cache.get(handles))
        if ((await hash(bytes)) === handle) await storage.set(spare(handle), bytes.slice())
    },

    async upload(holdings) {
      const deposits = depositsFor(session.identity.account, holdings)
      await blocks.put(withBytes(deposits, false)).catch((error: unknown) => {
        if (!hasCode(error, 'missing_block')) throw error
        return blocks.put(withBytes(deposits, true))
      })
    },
  }
}
