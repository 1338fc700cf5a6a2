/** A device keeps the directory entries that it has verified, so that a restore can't undo them. */
import { KeptEntry, type Republished } from '#shared/api/backup'
import { totalLength } from '#shared/bytes'
import { inGroups, zip } from '#shared/collections'
import { entryLocator } from '#shared/directory/change'
import type { Ledger } from '#shared/directory/ledger'
import { hasCode } from '#shared/errors'
import { addressOf, type Head, readHead } from '#shared/head'
import { limits } from '#shared/limits'
import { nameOf } from '#shared/names'
import type { Connection } from '../connection.ts'
import type { Vault } from '../local/vault.ts'

/** A device that the backup lacks is a stranger until its own entry is back. */
const ONE_REQUEST = {
  count: limits.entriesPerRepublish,
  weight: limits.strangerRequestBytes / 2,
  weigh: ({ entry }: Kept): number => entry.head.length + totalLength(entry.frames),
}

interface Kept {
  entry: KeptEntry
  head: Head
}

export class KeptEntries {
  readonly #connection: Connection
  readonly #vault: Vault
  readonly #prefix: string

  constructor(connection: Connection, vault: Vault) {
    this.#connection = connection
    this.#vault = vault
    this.#prefix = `entries/${connection.authority}/`
  }

  async keep({ name, head, changes }: Ledger): Promise<void> {
    // Most entries are of other people who have only joined. Their own devices see to those.
    if (changes.at(-1)?.action.type === 'claim' && changes.length === 1 && name !== this.#own)
      return
    const frames = changes.map(({ signed }) => signed)
    await this.#vault.set(this.#key(name), { head: head.signed, frames })
  }

  get(name: string): Promise<KeptEntry | undefined> {
    return this.#vault.get(this.#key(name), KeptEntry)
  }

  /** Hands the ring what it lacks. Returns whether it took any, and the names that it would not. */
  async republish(): Promise<{ changed: boolean; unmended: string[] }> {
    let waiting = await this.#differing()
    const forked: Kept[] = []
    let changed = false
    // An entry is refused until those that it cites are back.
    for (let progress = true; progress && waiting.length > 0; ) {
      const refused: Kept[] = []
      progress = false
      for (const group of inGroups(waiting, ONE_REQUEST)) {
        for (const [kept, outcome] of zip(group, await this.#offer(group))) {
          if (outcome === 'refused') refused.push(kept)
          if (outcome === 'forked') forked.push(kept)
          progress ||= outcome === 'republished'
        }
      }
      changed ||= progress
      waiting = refused
    }
    return { changed, unmended: [...forked, ...waiting].map(({ head }) => head.owner).sort() }
  }

  /** As a member if the ring knows this device, since a stranger's request must be small. */
  async #offer(group: Kept[]): Promise<Republished[]> {
    const { transport, voice } = this.#connection
    const request = { entries: group.map(({ entry }) => entry) }
    const stranger = { signer: voice.signer, by: { key: voice.by.key } }
    try {
      const { outcomes } = await transport
        .send('restore/republish', request, voice)
        .catch((error: unknown) => {
          if (!hasCode(error, 'unauthenticated', 'forbidden')) throw error
          return transport.send('restore/republish', request, stranger)
        })
      return outcomes
    } catch (error) {
      if (hasCode(error, 'limit_exceeded')) return group.map(() => 'refused')
      throw error
    }
  }

  /** The entries whose head the ring does not have as its newest. */
  async #differing(): Promise<Kept[]> {
    const { transport, voice } = this.#connection
    const differing: Kept[] = []
    for (const keys of inGroups(await this.#vault.keys(this.#prefix), {
      count: limits.headsPerRead,
    })) {
      const entries = await Promise.all(keys.map((key) => this.#vault.get(key, KeptEntry)))
      const kept = entries.flatMap((entry) => (entry ? { entry, head: readHead(entry.head) } : []))
      const heads = kept.map(({ head }) => ({ ...entryLocator(head.owner), known: head.hash }))
      const answer = await transport
        .send('heads/read', { heads, allowStale: false }, voice)
        .catch((error: unknown) => {
          if (!hasCode(error, 'unauthenticated', 'forbidden')) throw error
        })
      differing.push(...kept.filter((_, at) => answer?.heads[at]?.head !== 'unchanged'))
    }
    return differing
  }

  get #own(): string | undefined {
    const { account } = this.#connection.voice.by
    return account && nameOf(account)
  }

  #key(name: string): string {
    return this.#prefix + addressOf(this.#connection.authority, entryLocator(name))
  }
}
