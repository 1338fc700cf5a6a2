import type { Holding } from '#shared/block'
import { sum, unique } from '#shared/collections'
import { hasCode } from '#shared/errors'
import { hashSync } from '#shared/hash'
import { DAY, limits, MINUTE } from '#shared/limits'
import { keyOf, type Place } from '../../../workers/protocol/item.ts'
import { type Block, putBlocks, releaseHolds } from '../../../workers/quorum/blocks.ts'
import { check } from '../checkers/violation.ts'
import type { World } from '../world/world.ts'
import { blameLoss, checkKept, read } from './blocks.ts'
import type { Workload } from './workload.ts'

const USERS = ['alice', 'bob', 'carol'].map((name) => `${name}@example.com#1`)
/** She takes in her mail only at the very end. */
const AWAY = 'dora@example.com#1'
/** A new replica starts the grace period afresh, and the archive is cleared a day after that. */
const PATIENCE_MS = 4 * limits.graceMs

type Row = { id: string; payload: number | null; size: number }

interface Message extends Holding {
  blocks: Block[]
}

/**
 * Holds as mail uses them. The same few attachments are sent, forwarded and deleted again and again,
 * so that each storm begins with blocks that are due for collection, and are then wanted once more.
 */
export class MailWorkload implements Workload {
  readonly #world: World
  readonly #pauseMs: number
  readonly #attachments: Block[]
  /** Filed messages and untaken notices, whose holds were acknowledged. */
  readonly #reachable = new Set<Message>()
  readonly #deleted: Message[] = []

  constructor(world: World, pauseMs: number) {
    this.#world = world
    this.#pauseMs = pauseMs
    this.#attachments = [24, 24, 24, limits.archiveBytes, limits.archiveBytes].map((size) =>
      this.#newBlock(size),
    )
  }

  async run(steps: number) {
    const world = this.#world
    const ambushes = new Map<string, Promise<void>>()
    world.onMessage = (message) => {
      if (message.type !== 'call' || message.operation !== 'consent') return
      for (const { id } of message.inputs as Place[]) {
        if (id.startsWith('block/') && !ambushes.has(id)) {
          ambushes.set(id, this.#ambush(keyOf(id)))
          world.scheduler.spawn(ambushes.get(id) as Promise<void>)
        }
      }
    }
    await Promise.all([world.sleep(MINUTE / 2), ...USERS.map((user) => this.#use(user, steps))])
    world.onMessage = null
    await Promise.all(ambushes.values())
  }

  async readBack() {
    await this.#takeIn(AWAY)
    await this.#world.insist((view) => read(view, this.#blocks()))
  }

  async settle() {
    const world = this.#world
    const deadline = world.now + PATIENCE_MS
    for (let waste = this.#waste(); waste; waste = this.#waste()) {
      check(world.now < deadline, 'reclamation', waste)
      await world.sleep(DAY)
    }
    await world.insist((view) => read(view, this.#blocks()))
  }

  audit() {
    for (const block of this.#blocks()) checkKept(this.#world, block)
    const { nodes, k } = this.#world.map.layout
    for (const user of [...USERS, AWAY]) {
      const own = [...this.#reachable].filter(({ hold }) => hold.holder === user)
      const kept = sum(own.flatMap(({ blocks }) => blocks.map(({ bytes }) => bytes.length)))
      const charged = sum(nodes.map(({ name }) => this.#world.node(name).items.usage.of(user)))
      check(charged <= k * kept, 'reclamation', `${user} is charged ${charged / k} for ${kept}`)
    }
  }

  async #use(user: string, steps: number) {
    const { random } = this.#world
    for (let step = 0; step < steps; step++) {
      await this.#world.sleep(random.spread(this.#pauseMs))
      const [filed] = random.sample(this.#filedBy(user), 1)
      const [stale] = random.sample(this.#deleted, 1)
      const action = random.pick(['send', 'send', 'forward', 'revive', 'take', 'read'])
      if (action === 'forward' && filed) await this.#send(user, [], filed.blocks)
      else if (action === 'revive' && stale) await this.#revive(user, stale.blocks)
      else if (action === 'take') await this.#takeIn(user)
      else if (action === 'read')
        await this.#world.attempt((view) => read(view, filed?.blocks ?? []))
      else await this.#send(user, [random.pick(this.#attachments)], [])
    }
    await this.#takeIn(user)
    for (const message of this.#filedBy(user)) if (random.chance(0.85)) await this.#delete(message)
  }

  /** Wants a block again at the very moment when its replicas are asked whether it may go. */
  async #ambush(handle: string) {
    const { random } = this.#world
    const block = this.#deleted.flatMap(({ blocks }) => blocks).find((it) => it.handle === handle)
    if (!block || random.chance(0.5)) return
    const user = random.pick(USERS)
    await this.#world.sleep(random.spread(20))
    await (random.chance(0.5) ? this.#send(user, [block], []) : this.#revive(user, [block]))
  }

  async #send(user: string, uploaded: Block[], stored: Block[]) {
    const { random } = this.#world
    const fresh = [this.#newBlock(24), ...uploaded]
    const recipient = random.chance(0.06) ? AWAY : random.pick(USERS)
    const blocks = [...fresh, ...stored]
    const messages = [this.#message(user, blocks), this.#message(user, blocks, recipient)]
    await this.#hold(fresh, messages).catch(blameLoss)
  }

  /** A device that still shows deleted mail forwards it. That may fail, but must not half work. */
  async #revive(user: string, blocks: Block[]) {
    const message = this.#message(user, blocks)
    await this.#hold([], [message]).catch((error) => {
      if (!hasCode(error, 'missing_block')) throw error
      return this.#delete(message)
    })
  }

  async #takeIn(user: string) {
    for (const notice of [...this.#reachable].filter(({ hold }) => hold.recipient === user)) {
      await this.#hold([], [this.#message(user, notice.blocks)]).catch(blameLoss)
      await this.#delete(notice)
    }
  }

  async #hold(fresh: Block[], messages: Message[]) {
    await this.#world.insist((view) => putBlocks(view, fresh, messages))
    for (const message of messages) this.#reachable.add(message)
  }

  async #delete(message: Message) {
    this.#reachable.delete(message)
    this.#deleted.push(message)
    await this.#world.insist((view) => releaseHolds(view, [message]))
  }

  /** Something that is kept though nobody can reach it, or that belongs in the archive, or null. */
  #waste() {
    const world = this.#world
    const wanted = new Set(this.#blocks().map(({ handle }) => handle))
    const references = new Set([...this.#reachable].map(({ hold }) => hold.reference))
    for (const name of world.members) {
      const select = 'SELECT id, payload, size FROM items'
      for (const { id, payload, size } of world.node(name).database.run<Row>(select)) {
        if (world.bucket && payload && size >= limits.archiveBytes)
          return `${name} has not archived ${id}`
        const isHold = id.startsWith('hold/')
        if (isHold ? !references.has(id.split('/')[3]) : !wanted.has(keyOf(id)))
          return `${name} still has ${id}`
      }
    }
    const archived = [...(world.bucket?.keys() ?? [])].find((handle) => !wanted.has(handle))
    return archived ? `the archive still has ${archived}` : null
  }

  #filedBy(user: string) {
    return [...this.#reachable].filter(({ hold }) => hold.holder === user && !hold.recipient)
  }

  #blocks() {
    return unique([...this.#reachable].flatMap(({ blocks }) => blocks))
  }

  #message(holder: string, blocks: Block[], recipient?: string): Message {
    const hold = { holder, recipient, reference: this.#world.random.id() }
    return { hold, blocks, handles: blocks.map(({ handle }) => handle) }
  }

  #newBlock(size: number) {
    const bytes = new Uint8Array(size)
    bytes.set(this.#world.random.bytes(24))
    return { handle: hashSync(bytes), bytes }
  }
}
