import type { Hold } from '#shared/block'
import { randomId } from '#shared/bytes'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'
import type { Deposit } from '../store/blocks.ts'
import type { Data, Reference } from '../store/chunks.ts'
import { encryptData, type PutOptions, type Stored } from '../store/store.ts'

/**
 * Data that a space holds: it counts against the space's quota and stays when its writer leaves. It
 * is encrypted under random keys, so only those who are told its reference can read it, which they
 * do with `ringpost.store`. Any writer who is also told its hold can release it.
 */
export class SpaceStore {
  readonly #session: Session
  readonly #share: () => Promise<Share>

  constructor(session: Session, share: () => Promise<Share>) {
    this.#session = session
    this.#share = share
  }

  async put(data: Data, options: Omit<PutOptions, 'private'> = {}): Promise<Stored> {
    const { hold = randomId(), signal } = options
    const holds = [{ ...(await this.#holder()), reference: hold }]
    const { reference, blocks } = encryptData(this.#session.self, data, true)
    async function* deposits(): AsyncGenerator<Deposit> {
      for await (const block of blocks) yield { ...block, holds }
    }
    await this.#session.blocks.put(deposits(), signal)
    return { reference, hold }
  }

  /** For good: a hold that has been released keeps nothing that is stored under it later. */
  async release(
    holdings: readonly { references: readonly Reference[]; hold: string }[],
  ): Promise<void> {
    const holder = await this.#holder()
    const deposits = holdings.flatMap(({ references, hold }) => {
      const holds = [{ ...holder, reference: hold }]
      return references.flatMap(({ chunks }) => chunks.map(({ handle }) => ({ handle, holds })))
    })
    await this.#session.blocks.release(deposits)
  }

  async #holder(): Promise<Omit<Hold, 'reference'>> {
    const share = await this.#share()
    const { owner, label } = share.within(await share.policy())
    return { holder: owner, space: label, grant: this.#session.self.grant?.id }
  }
}
