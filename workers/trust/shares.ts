import { zip } from '#shared/collections'
import { isAmong } from '#shared/directory/closure'
import type { Directory } from '#shared/directory/directory'
import type { Right } from '#shared/grant'
import { addressOf, type Head, type Locator } from '#shared/head'
import { SECOND } from '#shared/limits'
import { Recent } from '#shared/recent'
import { policyIn, readShareLabel, type SharePolicy } from '#shared/share'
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
  readonly #expected = new Map<string, Locator>()
  #together: Promise<Map<string, KnownPolicy>> | undefined
  #expectedAt: number | undefined

  /** `known` is a cache that may outlive this object. */
  constructor(ring: Ring, directory: Directory, known: Recent<string, KnownPolicy>) {
    this.#ring = ring
    this.#directory = directory
    this.#known = known
  }

  /**
   * Names what one request is about to open. If any of those shares has to be read, all are, in one
   * batch, and whatever is read from now on counts as fresh for the rest of that request.
   */
  expect(locators: Locator[]): void {
    this.#expectedAt = this.#ring.runtime.now()
    for (const locator of locators) {
      const share = readShareLabel(locator)?.share
      if (share) this.#expected.set(keyOf(share), share)
    }
  }

  /** A cached answer will do unless `fresh`. Refusals should rest on a fresh one. */
  async read(share: Locator, fresh: boolean): Promise<KnownPolicy> {
    const key = keyOf(share)
    const known = this.#known.get(key)
    if (known && !fresh && known.readAt > this.#ring.runtime.now() - POLICY_MAX_AGE_MS) return known
    // One share whose nodes are down fails the batch, and must not fail the others.
    if (this.#expected.has(key) && this.#expected.size > 1) {
      this.#together ??= this.#readAll([...this.#expected.values()])
      const found = (await this.#together.catch(() => undefined))?.get(key)
      if (found) return found
    }
    return (await this.#readAll([share])).get(key) as KnownPolicy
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
    const now = this.#ring.runtime.now()
    const sinceExpected = Math.max(0, now - (this.#expectedAt ?? now))
    const freshness = { maxAge: fresh ? sinceExpected : GROUP_MAX_AGE_MS }
    return (
      (await isAmong(this.#directory, account, members, freshness)) &&
      granted.set(`${right} ${account}`, true)
    )
  }

  /** After a group has changed, so that at least this isolate honours that at once. */
  forgetRights(): void {
    this.#known.clear()
  }

  async #readAll(shares: Locator[]): Promise<Map<string, KnownPolicy>> {
    const readAt = this.#ring.runtime.now()
    const queries = shares.map((it) => ({ address: addressOf(this.#directory.authority, it) }))
    const results = await this.#ring.run((view) => readHeads(view, queries))
    return new Map(
      zip(shares, results).map(([share, { head }]) => [
        keyOf(share),
        this.remember(share, head as Head | null, readAt),
      ]),
    )
  }
}

function keyOf({ owner, label }: Locator): string {
  return `${owner} ${label}`
}
