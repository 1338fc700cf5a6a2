import type { NodeShare } from '#shared/api/ring'
import type { SharePolicy } from '#shared/share'
import type { Outbox } from '../outbox.ts'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'
import { ShareCollection, type ShareOptions } from '../shares/share-kind.ts'
import { Backlog } from './backlog.ts'
import { Producer } from './producer.ts'
import { Queue } from './queue.ts'
import { purgeQueue } from './remains.ts'

/** Who may use a queue, and its bounds. */
export interface QueueOptions extends ShareOptions {
  /** People and groups, besides the owner. All of them are given the queue's key. */
  pushers?: string[]
  poppers?: string[]
  /** Pushes fail with `queue_full` beyond about this many unacknowledged entries. */
  maxDepth?: number | null
  /** After this many deliveries without an acknowledgement, an entry becomes a dead letter. */
  maxAttempts?: number | null
}

/** Named queues. `jobs` is this account's own, and `alice/jobs` is Alice's. */
export class Queues extends ShareCollection {
  readonly #backlog: Backlog
  readonly #open = new Map<string, Queue>()

  /** @internal */
  constructor(session: Session, outbox: Outbox) {
    super(session, 'queue')
    this.#backlog = new Backlog(session, outbox)
  }

  /** `nodes` picks where it lives, from `nodes()`. The ring makes up any that are missing or leave. */
  async create<T = unknown>(
    name: string,
    options: QueueOptions & { nodes?: string[] } = {},
  ): Promise<Queue<T>> {
    const { nodes = [], maxDepth = null, maxAttempts = null } = options
    await this.createShare(name, accessIn(options), () => ({
      queue: { nodes, maxDepth, maxAttempts },
    }))
    return this.open(name)
  }

  /** Needs no network. A queue that does not exist fails when it is used. */
  open<T = unknown>(typed: string): Queue<T> {
    const { session } = this
    const name = this.nameOf(typed)
    const queue =
      this.#open.get(name.text) ??
      new Queue({
        session,
        name,
        producer: new Producer(session, name, this.#backlog),
      })
    this.#open.set(name.text, queue)
    return queue as Queue<T>
  }

  /** Replaces the settings that are given. Whoever loses access can read nothing pushed later. */
  configure(name: string, options: QueueOptions): Promise<void> {
    return this.configureShare(name, accessIn(options), ({ queue }) => {
      const { maxDepth = queue?.maxDepth ?? null, maxAttempts = queue?.maxAttempts ?? null } =
        options
      return { queue: { nodes: queue?.nodes ?? [], maxDepth, maxAttempts } }
    })
  }

  async settings(name: string): Promise<QueueOptions & { nodes?: string[] }> {
    const { readers, writers, quota, queue } = await this.termsOf(name)
    return { pushers: writers, poppers: readers, quota, ...queue }
  }

  /** The ring's nodes, and the part of the key space that each has. */
  async nodes(): Promise<NodeShare[]> {
    return (await this.session.connection.call('ring/nodes', {})).nodes
  }

  /** @internal */
  protected override clear(share: Share, deleted: SharePolicy): Promise<void> {
    return purgeQueue(this.session, share, share.within(deleted))
  }
}

function accessIn({
  pushers,
  poppers,
  quota,
}: QueueOptions): ShareOptions & { readers?: string[]; writers?: string[] } {
  return { readers: poppers, writers: pushers, quota }
}
