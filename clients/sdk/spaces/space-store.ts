import { randomId } from '#shared/bytes'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'
import type { Deposit } from '../store/blocks.ts'
import type { Data, Reference } from '../store/chunks.ts'
import { encryptData, type Holding, type PutOptions, type Stored } from '../store/store.ts'

/**
 * Data that a space holds: it counts against the space's quota and stays when its writer leaves. It
 * is encrypted under random keys, so only those who are told its reference can read it, which they
 * do with `ringpost.store`. Any writer who is also told its hold can release it.
 */
export class SpaceStore {
  readonly #session: Session
  readonly #share: () => Promise<Share>

  /** @internal */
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
  async release(held: readonly Pick<Holding, 'references' | 'hold'>[]): Promise<void> {
    const holder = await this.#holder()
    await this.#session.store.release(held.map((it) => ({ ...it, ...holder })))
  }

  /** What an outbox job's `upload` takes, for staged data that the space is to hold. */
  async holding(references: readonly Reference[], hold: string): Promise<Holding> {
    return { references, hold, ...(await this.#holder()) }
  }

  /** A hold that this account's devices can work out from `id`, and no other member can release. */
  ownHold(id: string): string {
    return this.#session.identity.hiddenName(`sdk/hold/${id}`)
  }

  async #holder(): Promise<{ holder: string; space: string; grant?: string }> {
    const share = await this.#share()
    const { owner, label } = share.within(await share.policy())
    return { holder: owner, space: label, grant: this.#session.self.grant?.id }
  }
}
