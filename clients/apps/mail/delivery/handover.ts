/** Giving the gateway a message for its outside recipients. Safe to repeat. */
import { type Failure, newId, type Ringpost } from '#sdk'
import { only } from '#shared/collections'
import { hasCode } from '#shared/errors'
import { derivedId } from '#shared/hash'
import { assemble, type Manifest, putUnder, storeBytes } from '../manifest.ts'
import { PgpKeys } from '../pgp/keys.ts'
import { OUTBOUND_KIND, type Parcel } from './internet.ts'
import { heldBy, isBlind } from './returns.ts'
import type { Exit } from './routes.ts'
import type { Tracker } from './tracker.ts'
import type { Dispatch } from './tracking.ts'

export class Handover {
  readonly #ringpost: Ringpost
  readonly #tracker: Tracker
  readonly #original: Dispatch
  readonly #exit: Exit

  /** The original's data must be in the ring. */
  constructor(ringpost: Ringpost, tracker: Tracker, original: Dispatch, exit: Exit) {
    this.#ringpost = ringpost
    this.#tracker = tracker
    this.#original = original
    this.#exit = exit
  }

  /** Ciphertext names the keys that open it, so whoever is not `shown` gets a copy to themselves. */
  async run(shown: readonly string[]): Promise<void> {
    const { plain, pgp } = this.#exit
    await this.#tracker.log.read()
    if (plain.length > 0) await this.#hand(plain, async () => this.#original.manifest)
    const open = pgp.filter((it) => shown.includes(it))
    const groups = [open, ...pgp.filter((it) => !open.includes(it)).map((it) => [it])]
    for (const to of groups.filter(({ length }) => length > 0))
      await this.#hand(to, (hold) => this.#encrypt(to, hold))
  }

  /** Each parcel is followed like any mail, so it comes back if the gateway's account is deleted. */
  async #hand(to: string[], make: (hold: string) => Promise<Manifest>): Promise<void> {
    const { notices, store } = this.#ringpost
    const { gateway } = this.#exit
    const postmark = derivedId('parcel', this.#original.postmark, ...to)
    if (!this.#tracker.hasTracked(postmark)) {
      const scratch = newId()
      const dispatch = { ...this.#original, postmark, waiting: [gateway] }
      try {
        dispatch.manifest = await make(scratch)
      } catch (error) {
        if (!hasCode(error, 'malformed', 'not_found')) throw error
        const detail = error.message
        const failures = to.map((address): Failure => ({ address, cause: 'unsent', detail }))
        await this.#tracker.track({ ...dispatch, waiting: [] }, failures)
        await this.#tracker.sendReports(postmark)
        return
      }
      await store.hold(notices.holdings(heldBy(dispatch), [gateway]))
      await this.#tracker.track(dispatch, [])
      if (dispatch.manifest !== this.#original.manifest)
        await store.release([{ references: dispatch.manifest.sources, hold: scratch }])
    }
    await this.#push(postmark, to)
    await this.#tracker.sendReports(postmark)
  }

  /** What was tracked is what is pushed, since encrypting again would give other bytes. */
  async #push(postmark: string, to: string[]): Promise<void> {
    const tracked = this.#tracker.log.state.get(postmark)
    if (!tracked) return
    const { sources: references, ...layout } = tracked.manifest
    const about = to.filter((address) => !isBlind(tracked, { address }))
    const returnTo = tracked.returnTo && { accounts: tracked.returnTo, about }
    const content: Parcel = { ...layout, to, returnTo }
    const message = { content, references, recipients: [], time: tracked.time, postmark }
    for await (const pushed of this.#ringpost.notices.push(OUTBOUND_KIND, message, tracked.waiting))
      await this.#tracker.fail(tracked, pushed.failures)
  }

  async #encrypt(to: string[], hold: string): Promise<Manifest> {
    const { store } = this.#ringpost
    const raw = only(await assemble(store, [this.#original.manifest]))
    const encrypted = await new PgpKeys(this.#ringpost).encrypt(raw, to)
    return storeBytes(encrypted, putUnder(store, { hold }))
  }
}
