import { signal } from '@preact/signals'
import * as v from 'valibot'
import * as Y from 'yjs'
import { compareText } from '#shared/collections'
import { SECOND } from '#shared/limits'
import { type ProviderStatus, YjsProvider } from '#yjs'
import { reportBackground, ringpost } from '../client.ts'
import { LastSeen } from '../spaces/outages.ts'
import { type Placed, Point, Shape, shapeFrom } from './shapes.ts'

const MOST_DRAWN = 10_000
const MOST_PEERS = 50
const POINT_EVERY_MS = 80
const KEEP_AFTER_MS = SECOND

/** Where someone points, and the shape that they have not finished. */
const Hand = v.object({ cursor: Point, sketch: v.fallback(v.nullable(Shape), null) })
export type Hand = v.InferOutput<typeof Hand>

export interface Peer extends Hand {
  id: number
  /** Verified, unlike the rest. */
  name: string
}

/** One open whiteboard: the Yjs map `shapes`, in the channel `board` of a space. */
export class Board {
  /** Bottom first. While the status is `loading`, it is what this device last saw. */
  readonly shapes = signal<Placed[] | undefined>(undefined)
  readonly peers = signal<Peer[]>([])
  readonly status = signal<ProviderStatus>('loading')
  readonly error = signal<unknown>(undefined)
  readonly history: Y.UndoManager
  readonly steps = signal({ undo: false, redo: false })
  readonly #doc = new Y.Doc()
  readonly #map = this.#doc.getMap<unknown>('shapes')
  readonly #provider: YjsProvider
  readonly #seen: LastSeen<Placed[]>
  #hand: Hand | null = null
  #pointing: number | undefined
  #keeping: number | undefined

  constructor(space: string) {
    this.#seen = new LastSeen(space)
    this.history = new Y.UndoManager(this.#map, { captureTimeout: Infinity })
    this.#provider = new YjsProvider(ringpost.spaces.open(space).channel('board'), this.#doc, {
      onStatus: (status) => {
        this.status.value = status
        if (status !== 'failed') this.error.value = undefined
      },
      onError: (error) => {
        if (this.status.peek() === 'failed') this.error.value = error
        else reportBackground(error)
      },
    })
    this.#map.observe(this.#show)
    for (const event of ['stack-item-added', 'stack-item-popped'] as const)
      this.history.on(event, () => {
        this.steps.value = { undo: this.history.canUndo(), redo: this.history.canRedo() }
      })
    this.#provider.awareness.on('update', this.#showPeers)
    addEventListener('beforeunload', this.#holdPage)
    void this.#load()
  }

  put(id: string, shape: Shape): void {
    this.#map.set(id, shape)
  }

  has(id: string): boolean {
    return this.#map.has(id)
  }

  erase(id: string): void {
    this.#map.delete(id)
  }

  /** Tells the others, a few times a second at most. */
  point(hand: Hand | null): void {
    this.#hand = hand
    this.#pointing ??= setTimeout(() => {
      this.#pointing = undefined
      this.#provider.awareness.setLocalState(this.#hand ?? {})
    }, POINT_EVERY_MS)
  }

  save(): Promise<void> {
    return this.#provider.flush()
  }

  /** Edits that are not saved yet go on waiting for the ring. */
  async close(): Promise<void> {
    this.point(null)
    if (this.status.peek() === 'saving') await this.save().catch(reportBackground)
    clearTimeout(this.#pointing)
    removeEventListener('beforeunload', this.#holdPage)
    await this.#provider.destroy()
  }

  async #load(): Promise<void> {
    const seen = await this.#seen.read()
    this.shapes.value ??= seen
    await this.#provider.synced.then(this.#show, () => {
      if (this.status.peek() !== 'failed') return
      this.shapes.value = undefined
      this.#seen.forget()
    })
  }

  readonly #show = (): void => {
    const shapes = [...this.#map.entries()]
      .flatMap(([id, value]): Placed[] => {
        const shape = shapeFrom(value)
        return shape ? [[id, shape]] : []
      })
      .sort(([a, first], [b, second]) => first.time - second.time || compareText(a, b))
      .slice(-MOST_DRAWN)
    this.shapes.value = shapes
    clearTimeout(this.#keeping)
    this.#keeping = setTimeout(() => this.#seen.keep(shapes), KEEP_AFTER_MS)
  }

  readonly #showPeers = (): void => {
    const provider = this.#provider
    this.peers.value = [...provider.awareness.getStates()]
      .flatMap(([id, state]) => {
        const [name, hand] = [provider.senderOf(id), v.safeParse(Hand, state)]
        return name && hand.success ? [{ id, name, ...hand.output }] : []
      })
      .slice(0, MOST_PEERS)
  }

  readonly #holdPage = (event: Event): void => {
    const status = this.status.peek()
    if (status === 'saving' || (status === 'failed' && this.history.canUndo()))
      event.preventDefault()
  }
}
