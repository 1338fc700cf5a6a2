/** A device keeps the access lists that it has verified, so that a restore lets nobody back in. */
import * as v from 'valibot'
import { randomId } from '#shared/bytes'
import { inGroups, only, zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import type { Restore } from '#shared/generation'
import { addressOf, type Head, headScope, Locator, readHead } from '#shared/head'
import { limits } from '#shared/limits'
import { extendLog } from '#shared/log'
import { nameOf } from '#shared/names'
import { Bytes, Count, parse } from '#shared/schema'
import {
  policyIn,
  policyOf,
  ShareContent,
  type ShareRecord,
  shareScope,
  supersedes,
} from '#shared/share'
import type { Signed } from '#shared/signature'
import type { Connection } from '../connection.ts'
import type { Vault } from '../local/vault.ts'
import { successorOf } from '../successor.ts'

const MAX_RACES = 8

const Kept = v.object({ locator: Locator, record: Bytes })
type Kept = v.InferOutput<typeof Kept>

/** Apart from the rest of meeting a restore, which the authority's key alone may have done. */
const Offered = v.object({ generation: Count, unmended: v.array(v.string()) })

/** It runs while other requests wait for it, so it sends its own past them. */
export class KeptPolicies {
  readonly #connection: Connection
  readonly #vault: Vault
  readonly #prefix: string
  readonly #offeredKey: string

  constructor(connection: Connection, vault: Vault) {
    this.#connection = connection
    this.#vault = vault
    this.#prefix = `policies/${connection.authority}/`
    this.#offeredKey = `policies-offered/${connection.authority}`
  }

  /** Not a deletion: undoing one may be what a restore is for. */
  async keep(locator: Locator, record: Signed): Promise<void> {
    const key = this.#prefix + addressOf(this.#connection.authority, locator)
    const { deleted, revision = 0 } = policyOf(record)
    const kept = await this.#vault.get(key, Kept)
    if (deleted || (kept && (policyOf(kept.record).revision ?? 0) >= revision)) return
    await this.#vault.set(key, { locator, record })
  }

  /** The shares whose lost lists the ring would not take back. */
  async unmended(): Promise<string[]> {
    return (await this.#vault.get(this.#offeredKey, Offered))?.unmended ?? []
  }

  /** Hands the ring the lists that it lost, once for each restore. Returns whether it took any. */
  async reinstate(restore: Restore): Promise<boolean> {
    const { generation } = restore
    if (!this.#connection.voice.by.account) return false
    if ((await this.#vault.get(this.#offeredKey, Offered))?.generation === generation) return false
    const unmended: string[] = []
    let changed = false
    const keys = await this.#vault.keys(this.#prefix)
    for (const group of inGroups(keys, { count: limits.headsPerRead })) {
      const all = await Promise.all(group.map((key) => this.#vault.get(key, Kept)))
      const kept = all.flatMap((it) => it ?? [])
      for (const [one, head] of zip(kept, await this.#headsOf(kept))) {
        const outcome = await this.#offer(one, head, restore)
        changed ||= outcome === 'reinstated'
        if (outcome === 'refused') unmended.push(nameFor(one.locator))
      }
    }
    await this.#vault.set(this.#offeredKey, { generation, unmended })
    return changed
  }

  /** Null for a share that the backup lacks, or gives this account no part in. */
  async #headsOf(kept: Kept[]): Promise<(Head | null)[]> {
    const { transport, voice } = this.#connection
    const request = { heads: kept.map(({ locator }) => locator), allowStale: false }
    try {
      const { heads } = await transport.send('heads/read', request, voice)
      return heads.map(({ head }) => (head instanceof Uint8Array ? readHead(head) : null))
    } catch (error) {
      if (!isRefusal(error)) throw error
      if (kept.length === 1) return [null]
      return Promise.all(kept.map(async (one) => only(await this.#headsOf([one]))))
    }
  }

  async #offer(
    kept: Kept,
    head: Head | null,
    { generation, backup }: Restore,
  ): Promise<'needless' | 'reinstated' | 'refused'> {
    const lost = policyOf(kept.record)
    const listed = [...lost.readers, ...lost.writers]
    for (let races = 0; head && races < MAX_RACES; races++) {
      const current = policyIn(head)
      if (!supersedes(lost, current)) {
        // The owner has changed the lists since the restore, perhaps unaware of what was lost.
        const isOverruled = lost.id === current.id && (lost.revision ?? 0) > backup.time
        const isWider = [...current.readers, ...current.writers].some((it) => !listed.includes(it))
        return isOverruled && isWider ? 'refused' : 'needless'
      }
      try {
        const answer = await this.#append(kept, head, generation)
        if (answer === 'written') return 'reinstated'
        head = answer && readHead(answer)
      } catch (error) {
        if (!isRefusal(error)) throw error
        break
      }
    }
    return head ? 'refused' : 'needless'
  }

  async #append(
    { locator, record }: Kept,
    base: Head,
    generation: number,
  ): Promise<Signed | 'written' | null> {
    const { authority, transport, voice } = this.#connection
    const { signer, by } = voice
    const before = parse(ShareContent, base.content, 'the share')
    const body: ShareRecord = { previous: before.chain, by, action: { type: 'reinstate', record } }
    const frames = [await signer.signBody(shareScope(authority, locator), body)]
    const content = { ...(await extendLog(before, frames)).log, policy: record }
    const ids = { writer: randomId(), operation: randomId() }
    const next = successorOf(base, { locator, generation, by, content, ...ids })
    const head = await signer.signBody(headScope(authority, locator), next)
    return (await transport.send('heads/write', { head, frames }, voice)).head
  }
}

function isRefusal(error: unknown): boolean {
  return error instanceof RingpostError && !error.transient
}

/** As `the space alice@example.com/team`. */
function nameFor({ owner, label }: Locator): string {
  return `the ${label.replace('/', ` ${nameOf(owner)}/`)}`
}
