import { readChange } from '#shared/directory/change'
import { RingpostError } from '#shared/errors'
import { grantLog } from '../guests/grant-log.ts'
import type { Devices } from '../identity/devices.ts'
import type { Session } from '../session.ts'
import { type Choice, GENERATIONS_PREFIX, Met } from './generations.ts'

/** The ring's last restore, and what this device has done about it. */
export interface RollbackStatus {
  generation: number
  restoredAt: number
  /** The ring lacks what was written between this and `restoredAt`. */
  backupTime: number
  /** Null while reading anything that was rolled back fails with `restored`. */
  choice: 'put-back' | 'accept' | null
  /** The people, groups and shares whose newer changes the ring would not take back. */
  unmended: string[]
}

/**
 * What this device does about a ring that was restored to an older state. The choice lasts until the
 * next restore, and is carried out on each log as it is next read.
 */
export class Rollback {
  readonly #session: Session
  readonly #devices: Devices

  /** @internal */
  constructor(session: Session, devices: Devices) {
    this.#session = session
    this.#devices = devices
  }

  /** Null if the ring has never been restored. */
  async status(): Promise<RollbackStatus | null> {
    const { connection, heads } = this.#session
    await connection.call('restore/last', {})
    const met = await heads.generations.met()
    if (!met) return null
    const { restore, choice = null } = met
    const unmended = [...met.unmended, ...(await heads.generations.policies.unmended())]
    const { generation, time: restoredAt, backup } = restore
    return { generation, restoredAt, backupTime: backup.time, choice, unmended }
  }

  /** Writes the newer data that this device holds to the ring again. Nothing is deleted. */
  putBack(): Promise<void> {
    return this.#choose('put-back')
  }

  /** Carries on from the ring as it is, and gives up the newer data that this device holds. */
  accept(): Promise<void> {
    return this.#choose('accept')
  }

  async #choose(choice: Choice): Promise<void> {
    const session = this.#session
    const { vault, directory } = session
    const status = await this.status()
    // A peer's ring may have been restored too.
    const keys = await vault.keys(GENERATIONS_PREFIX)
    if (keys.length === 0) {
      throw new RingpostError('not_found', 'The ring has never been restored from a backup')
    }
    const own = session.name && status?.unmended.includes(session.name) && !status.choice
    const removed = own ? await this.#removedDevices(session.name as string) : []
    for (const key of keys) await vault.set(key, { ...(await vault.get(key, Met)), choice })
    directory.forget()
    if (!session.hasAccount) return
    if (own) await session.identity.startAfresh(directory)
    // Guests and devices that were shut out must not wait until some log happens to be read.
    await grantLog(session).read()
    const { devices } = await session.identity.refresh(directory)
    for (const { key } of devices) if (removed.includes(key)) await this.#devices.remove(key)
  }

  async #removedDevices(name: string): Promise<string[]> {
    const { frames = [] } = (await this.#session.heads.generations.entries.get(name)) ?? {}
    return frames
      .map(readChange)
      .flatMap(({ action }) => (action.type === 'rotate' ? action.remove : []))
  }
}
