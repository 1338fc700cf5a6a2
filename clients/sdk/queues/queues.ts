import type { NodeShare } from '#shared/api/ring'
import { nameOf } from '#shared/names'
import type { SharePolicy } from '#shared/share'
import type { Outbox } from '../outbox.ts'
import { eachPage } from '../paging.ts'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'
import type { Store } from '../store/store.ts'
import { Backlog } from './backlog.ts'
import { Producer } from './producer.ts'
import { Queue } from './queue.ts'

export interface QueueOptions {
  /** People and groups, besides the owner. All of them are given the queue's key. */
  pushers?: string[]
  poppers?: string[]
  /** Pushes fail with `queue_full` beyond about this many unacknowledged entries. */
  maxDepth?: number | null
  /** After this many deliveries without an acknowledgement, an entry becomes a dead letter. */
  maxAttempts?: number | null
}

/** Named queues. `jobs` is this account's own, and `alice/jobs` is Alice's. */
export class Queues {
  readonly #session: Session
  readonly #store: Store
  readonly #backlog: Backlog
  readonly #open = new Map<string, Queue>()

  constructor(session: Session, store: Store, outbox: Outbox) {
    this.#session = session
    this.#store = store
    this.#backlog = new Backlog(session, outbox)
  }

  /** `nodes` picks where it lives, from `nodes()`. The ring makes up any that are missing or leave. */
  async create<T = unknown>(
    name: string,
    options: QueueOptions & { nodes?: string[] } = {},
  ): Promise<Queue<T>> {
    const { shares } = this.#session
    const { pushers = [], poppers = [], nodes = [], maxDepth = null, maxAttempts = null } = options
    const [readers, writers] = await Promise.all([
      shares.accountsOf(poppers),
      shares.accountsOf(pushers),
    ])
    const share = await this.#share(name)
    const terms = { readers, writers, queue: { nodes, maxDepth, maxAttempts } }
    await share.create(terms, (deleted) => this.#purge(share, deleted))
    return this.open(name)
  }

  /** Needs no network. A queue that does not exist fails when it is used. */
  open<T = unknown>(typed: string): Queue<T> {
    const [session, store] = [this.#session, this.#store]
    const name = session.shares.nameOf('queue', typed)
    const queue =
      this.#open.get(name.text) ??
      new Queue({ session, store, name, producer: new Producer(session, name, this.#backlog) })
    this.#open.set(name.text, queue)
    return queue as Queue<T>
  }

  /** Replaces the settings that are given. Whoever loses access can read nothing pushed later. */
  async configure(name: string, { pushers, poppers, ...limits }: QueueOptions): Promise<void> {
    const { shares } = this.#session
    const readers = poppers && (await shares.accountsOf(poppers))
    const writers = pushers && (await shares.accountsOf(pushers))
    await (await this.#share(name)).update((terms) => {
      const {
        maxDepth = terms.queue?.maxDepth ?? null,
        maxAttempts = terms.queue?.maxAttempts ?? null,
      } = limits
      return {
        readers: readers ?? terms.readers,
        writers: writers ?? terms.writers,
        queue: { nodes: terms.queue?.nodes ?? [], maxDepth, maxAttempts },
      }
    })
  }

  async settings(name: string): Promise<QueueOptions & { nodes?: string[] }> {
    const { readers, writers, queue } = await (await this.#share(name)).policy(0)
    return { pushers: writers.map(nameOf), poppers: readers.map(nameOf), ...queue }
  }

  /** Deletes a queue and its entries. A new queue of the same name inherits nothing. */
  async delete(name: string): Promise<void> {
    const share = await this.#share(name)
    await this.#purge(share, await share.delete())
  }

  list(): Promise<string[]> {
    return this.#session.shares.list('queue')
  }

  /** The ring's nodes, and the part of the key space that each has. */
  async nodes(): Promise<NodeShare[]> {
    return (await this.#session.connection.call('ring/nodes', {})).nodes
  }

  #share(name: string): Promise<Share> {
    const { shares } = this.#session
    return shares.find(shares.nameOf('queue', name))
  }

  #purge(share: Share, deleted: SharePolicy): Promise<void> {
    const queue = share.within(deleted)
    return eachPage(
      async (after) => (await this.#session.connection.call('queues/purge', { queue, after })).next,
    )
  }
}
