import { type Ringpost, RingpostError } from '#sdk'
import { Bell } from '#shared/bell'
import { inGroups, unique } from '#shared/collections'
import { isTransient } from '#shared/errors'
import { MINUTE, SECOND } from '#shared/limits'
import { hasAddress, isDirectSpace, PREFIX, spaceOfRoom } from './addresses.ts'
import { markAt, marksOf } from './marks.ts'
import type { Places } from './places.ts'
import { byActivity, type Summary, unreadAfter } from './summary.ts'

const READ_AT_ONCE = 8
/** Each takes one of the client's subscriptions. The rest are read again each minute. */
const MOST_FOLLOWED = 64
const RETRY_MS = 5 * SECOND

/** The conversations that an account is in. */
export class Listing {
  readonly #ringpost: Ringpost
  readonly #places: Places

  constructor(ringpost: Ringpost, places: Places) {
    this.#ringpost = ringpost
    this.#places = places
  }

  async read(): Promise<Summary[]> {
    const [spaces] = await Promise.all([
      this.#ringpost.spaces.shared(PREFIX),
      marksOf(this.#ringpost).read(),
    ])
    return listed(await this.#summaries(await this.#addressesOf(spaces), () => 0))
  }

  async *watch(signal?: AbortSignal): AsyncGenerator<Summary[]> {
    const changed = new Bell()
    const ending = new AbortController()
    const end = (): void => ending.abort(signal?.reason)
    signal?.addEventListener('abort', end)
    const followed = new Map<string, AbortController>()
    let spaces: string[] | undefined
    let addresses: string[] | undefined
    let hasMarks = false
    const follow = async <T>(
      changes: AsyncIterable<T>,
      take: (change: T) => void,
    ): Promise<void> => {
      for await (const change of changes) {
        take(change)
        changed.ring()
      }
    }
    Promise.all([
      follow(this.#ringpost.spaces.watchShared(PREFIX, ending), (names) => {
        spaces = names
        addresses = undefined
      }),
      follow(marksOf(this.#ringpost).watch(ending), () => {
        hasMarks = true
      }),
    ]).catch((error: unknown) => changed.fail(error))

    try {
      for (let shown = '', pause = MINUTE; ; ) {
        await changed.wait(pause, signal)
        if (!spaces || !hasMarks) continue
        let summaries: Summary[]
        try {
          const asked = spaces
          const found = addresses ?? (await this.#addressesOf(asked))
          if (spaces === asked) addresses = found
          summaries = await this.#summaries(found, (it) => (followed.has(it) ? Infinity : MINUTE))
          pause = MINUTE
        } catch (error) {
          if (!isTransient(error)) throw error
          pause = RETRY_MS
          continue
        }
        this.#followOnly(summaries, followed, changed)
        const list = listed(summaries)
        if (JSON.stringify(list) !== shown) yield list
        shown = JSON.stringify(list)
      }
    } finally {
      signal?.removeEventListener('abort', end)
      for (const it of [ending, ...followed.values()]) it.abort()
    }
  }

  /** One that can't be followed shows why in its summary. */
  #followOnly(summaries: Summary[], followed: Map<string, AbortController>, changed: Bell): void {
    const readable = summaries.filter(({ problem, hidden }) => !problem && !hidden)
    const wanted = readable.slice(0, MOST_FOLLOWED).map(({ address }) => address)
    for (const [address, following] of followed) {
      if (wanted.includes(address)) continue
      following.abort()
      followed.delete(address)
    }
    for (const address of wanted.filter((it) => !followed.has(it))) {
      const following = new AbortController()
      followed.set(address, following)
      const follow = async (): Promise<void> => {
        const { feed } = (await this.#places.find(address)).timeline
        for await (const _ of feed.watch({ signal: following.signal })) changed.ring()
      }
      follow().catch(() => followed.get(address) === following && followed.delete(address))
    }
  }

  async #addressesOf(spaces: string[]): Promise<string[]> {
    const blocked = (await this.#ringpost.contacts.blocked()).map((name) => `@${name}`)
    const addresses = await inBatches(spaces.filter(hasAddress), (space) =>
      this.#places.addressOf(space),
    )
    return unique(addresses).filter((address) => !blocked.includes(address))
  }

  async #summaries(addresses: string[], maxAgeOf: (address: string) => number): Promise<Summary[]> {
    return (await inBatches(addresses, (it) => this.#summary(it, maxAgeOf(it)))).sort(byActivity)
  }

  async #summary(address: string, maxAge: number): Promise<Summary> {
    try {
      const place = await this.#places.find(address)
      const { timeline } = place
      const { read, hidden } = markAt(marksOf(this.#ringpost).state, place)
      const unread = await unreadAfter(read, timeline, this.#ringpost.account, maxAge)
      const [last = null] = await timeline.read({
        limit: 1,
        after: 0,
        before: Infinity,
        maxAge: Infinity,
      })
      return { address, unread, last, hidden, problem: null }
    } catch (error) {
      if (!(error instanceof RingpostError) || error.transient) throw error
      return { address, unread: 0, last: null, hidden: false, problem: error.message }
    }
  }
}

/** Opening a direct conversation makes its space, but there is none to show until someone writes. */
function listed(summaries: Summary[]): Summary[] {
  const isDirect = (address: string): boolean =>
    address.startsWith('@') || isDirectSpace(spaceOfRoom(address))
  return summaries.filter(({ address, last, problem }) => last || problem || !isDirect(address))
}

async function inBatches<T, U>(items: T[], work: (item: T) => Promise<U>): Promise<U[]> {
  const results: U[] = []
  for (const batch of inGroups(items, { count: READ_AT_ONCE }))
    results.push(...(await Promise.all(batch.map(work))))
  return results
}
