import type { BlockPointer, Hold, Holding } from '#shared/block'
import { groupBy, inGroups } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { limits } from '#shared/limits'
import type { Connection } from '../connection.ts'
import type { Generations } from '../rollback/generations.ts'
import { collect, mapAhead } from '../waiting.ts'

/**
 * Small enough that encrypting, sending and storing overlap, and that memory stays flat. The edge has
 * 128 MB for all the requests under way, and needs a few copies of each.
 */
export const BYTES_PER_REQUEST = 4 * limits.blockBytes
export const REQUESTS_AT_ONCE = 3

/** Holds to take on one block, and the block itself unless the ring has it. */
export interface Deposit {
  handle: string
  bytes?: Uint8Array
  holds: Hold[]
}

/** Moves ciphertext blocks to and from the ring, in as few requests as the limits allow. */
export class Blocks {
  readonly #connection: Connection
  readonly #generations: Generations

  constructor(connection: Connection, generations: Generations) {
    this.#connection = connection
    this.#generations = generations
  }

  /** In the order asked for, each checked against its handle. */
  async get(pointers: BlockPointer[], signal?: AbortSignal): Promise<Uint8Array[]> {
    const requests = inGroups(pointers, {
      count: limits.blocksPerRequest,
      weight: BYTES_PER_REQUEST,
      weigh: ({ size }) => size,
    })
    const replies = mapAhead(requests, REQUESTS_AT_ONCE, (group) => this.#fetch(group, signal))
    return (await collect(replies)).flat()
  }

  async put(
    deposits: Iterable<Deposit> | AsyncIterable<Deposit>,
    signal?: AbortSignal,
    beforeRequest?: (deposits: Deposit[]) => Promise<void>,
  ): Promise<void> {
    // The rest of a block's holds must wait for the request that carries its bytes.
    const overflow: Deposit[] = []
    const send = async (group: Deposit[]): Promise<void> => {
      await beforeRequest?.(group)
      const blocks = group.flatMap(({ bytes }) => (bytes ? [bytes] : []))
      await this.#connection.call('blocks/put', { blocks, holdings: holdingsOf(group) }, signal)
    }
    await collect(mapAhead(inRequests(deposits, overflow), REQUESTS_AT_ONCE, send))
    if (overflow.length > 0) await this.put(overflow, signal, beforeRequest)
  }

  /** It does nothing if the ring has been restored since `decidedIn`, by default the last one known. */
  async release(deposits: Deposit[], decidedIn?: number): Promise<void> {
    const generation = decidedIn ?? (await this.#generations.known())
    const overflow: Deposit[] = []
    for await (const group of inRequests(deposits, overflow)) {
      await this.#connection.call('blocks/release', { holdings: holdingsOf(group), generation })
    }
    if (overflow.length > 0) await this.release(overflow, generation)
  }

  async #fetch(pointers: BlockPointer[], signal?: AbortSignal): Promise<Uint8Array[]> {
    const asked = pointers.map(({ handle, size }) => ({ handle, size }))
    const { blocks } = await this.#connection.call('blocks/get', { blocks: asked }, signal)
    const handles = await Promise.all(blocks.map(hash))
    const damaged = asked.find(({ handle }, index) => handles[index] !== handle)
    if (damaged) {
      throw new RingpostError(
        'damaged_block',
        `The ring gave a damaged copy of block ${damaged.handle}`,
      )
    }
    return blocks.slice(0, asked.length)
  }
}

async function* inRequests(
  deposits: Iterable<Deposit> | AsyncIterable<Deposit>,
  overflow: Deposit[],
): AsyncGenerator<Deposit[]> {
  let group: Deposit[] = []
  let bytes = 0
  let holds = 0
  for await (const whole of deposits) {
    const deposit = { ...whole, holds: whole.holds.slice(0, limits.holdsPerRequest) }
    const rest = whole.holds.slice(limits.holdsPerRequest)
    if (rest.length > 0) overflow.push({ handle: whole.handle, holds: rest })
    const full = bytes >= BYTES_PER_REQUEST || group.length === limits.blocksPerRequest
    if (full || holds + deposit.holds.length > limits.holdsPerRequest) {
      yield group
      group = []
      bytes = holds = 0
    }
    group.push(deposit)
    bytes += deposit.bytes?.length ?? 0
    holds += deposit.holds.length
  }
  if (group.length > 0) yield group
}

export function holdingsOf(deposits: Deposit[]): Holding[] {
  const pairs = deposits.flatMap(({ handle, holds }) => holds.map((hold) => ({ hold, handle })))
  return [...groupBy(pairs, ({ hold }) => hold)].map(([hold, own]) => ({
    hold,
    handles: own.map(({ handle }) => handle),
  }))
}
