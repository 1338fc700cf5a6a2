import { isAmong } from '#shared/directory/closure'
import type { Directory } from '#shared/directory/directory'
import type { Right } from '#shared/grant'
import { addressOf, type Head, type Locator } from '#shared/head'
import { SECOND } from '#shared/limits'
import { Recent } from '#shared/recent'
import { policyIn, type SharePolicy } from '#shared/share'
import { readHeads } from '../quorum/heads.ts'
import type { Ring } from '../quorum/ring.ts'

/** Together these stay under the minute within which a withdrawn right must stop working. */
const POLICY_MAX_AGE_MS = 20 * SECOND
const GROUP_MAX_AGE_MS = 30 * SECOND

export interface KnownPolicy {
  /** Null if the name was never used. */
  policy: SharePolicy | null
  readAt: number
  /** Rights that have been found to hold, so that a large group is walked once. */
  granted: Recent<string, true>
}

/** Who may use which queue, topic or space. */
export class Shares {
  readonly #ring: Ring
  readonly #directory: Directory
  readonly #known: Recent<string, KnownPolicy>

  /** `known` is a cache that may outlive this object. */
  constructor(ring: Ring, directory: Directory, known: Recent<string, KnownPolicy>) {
    this.#ring = ring
    this.#directory = directory
    this.#known = known
  }

  /** A cached answer will do unless `fresh`. Refusals should rest on a fresh one. */
  async read(share: Locator, fresh: boolean): Promise<KnownPolicy> {
    const readAt = this.#ring.runtime.now()
    const known = this.#known.get(keyOf(share))
    if (known && !fresh && known.readAt > readAt - POLICY_MAX_AGE_MS) return known
    const address = addressOf(this.#directory.authority, share)
    const [result] = await this.#ring.run((view) => readHeads(view, [{ address }]))
    return this.remember(share, (result?.head ?? null) as Head | null, readAt)
  }

  remember(share: Locator, head: Head | null, readAt = this.#ring.runtime.now()): KnownPolicy {
    const known: KnownPolicy = { policy: head && policyIn(head), readAt, granted: new Recent(1024) }
    const newer = (this.#known.get(keyOf(share))?.readAt ?? 0) > readAt
    return newer ? known : this.#known.set(keyOf(share), known)
  }

  async allows(
    owner: string,
    known: KnownPolicy,
    account: string,
    right: Right,
    fresh: boolean,
  ): Promise<boolean> {
    const { policy, granted } = known
    if (account === owner || granted.get(`${right} ${account}`)) return true
    const members = (right === 'read' ? policy?.readers : policy?.writers) ?? []
    const freshness = { maxAge: fresh ? 0 : GROUP_MAX_AGE_MS }
    return (
      (await isAmong(this.#directory, account, members, freshness)) &&
      granted.set(`${right} ${account}`, true)
    )
  }

  /** After a group has changed, so that at least this isolate honours that at once. */
  forgetRights(): void {
    this.#known.clear()
  }
}

function keyOf({ owner, label }: Locator): string {
  return `${owner} ${label}`
}
