import { Awareness } from 'y-protocols/awareness'
import * as Y from 'yjs'
import type { Channel, ChannelVersion } from '#sdk'
import { hasCode } from '#shared/errors'
import { AwarenessLink } from './awareness.ts'
import { append, applyAll, type Compacting, segmentsUnder, updatesIn } from './history.ts'

/** Measuring a document costs as much as encoding it, so it is done once for so many of its bytes. */
const MEASURED_BYTES_PER_SAVE = 64 * 1024

/** `saving` includes waiting for the network. `failed` lasts until a later save succeeds. */
export type ProviderStatus = 'loading' | 'saving' | 'saved' | 'failed' | 'closed'

/** For `new YjsProvider`. */
export interface ProviderOptions {
  /** One that an editor already uses. By default the provider makes its own. */
  awareness?: Awareness
  onStatus?: (status: ProviderStatus) => void
  /** Told of refusals, and of updates that had to be skipped. An outage is neither. */
  onError?: (error: unknown) => void
}

/** Keeps a Yjs document in step with a channel, and its awareness with everyone who has it open. */
export class YjsProvider {
  readonly doc: Y.Doc
  readonly awareness: Awareness
  /** Resolves once the document has all that the channel held, and rejects if that is refused. */
  readonly synced: Promise<void>
  readonly #channel: Channel
  readonly #options: ProviderOptions
  readonly #closing = new AbortController()
  readonly #presence: AwarenessLink
  readonly #left: Promise<void>
  #status: ProviderStatus = 'loading'
  /** The handles of the segments that the document has. Unset until it has been loaded. */
  #applied: Set<string> | undefined
  readonly #unsaved: Uint8Array[] = []
  #saving: Promise<void> | undefined
  #savesUntilMeasured = 0

  constructor(channel: Channel, doc: Y.Doc, options: ProviderOptions = {}) {
    this.doc = doc
    this.awareness = options.awareness ?? new Awareness(doc)
    this.#channel = channel
    this.#options = options
    this.synced = new Promise((resolve, reject) => {
      this.#follow(resolve).catch((error: unknown) => {
        reject(error)
        this.#fail(error)
      })
    })
    // Nobody has to wait for it, and `onError` is told as well.
    this.synced.catch(() => undefined)
    this.#presence = new AwarenessLink(channel.topic('awareness'), this.awareness, this.#report)
    this.#left = this.#presence.run(this.#closing.signal)
    doc.on('update', this.#noteUpdate)
    doc.on('destroy', this.destroy)
  }

  get status(): ProviderStatus {
    return this.#status
  }

  /** The verified name behind another client's awareness state. The state itself is just a claim. */
  senderOf(clientId: number): string | undefined {
    return this.#presence.senders.get(clientId)
  }

  /** Resolves once the ring has every edit so far. It waits out an outage. */
  async flush(): Promise<void> {
    await this.synced
    await this.#save()
  }

  /** Stops at once, so `flush` first to keep the last edits. Resolves once it has said goodbye. */
  readonly destroy = async (): Promise<void> => {
    this.doc.off('update', this.#noteUpdate)
    this.doc.off('destroy', this.destroy)
    this.#setStatus('closed')
    this.#closing.abort()
    await this.#left
    if (!this.#options.awareness) this.awareness.destroy()
  }

  async #follow(onSynced: () => void): Promise<void> {
    const channel = this.#channel
    const fetchNew = async ({ root }: ChannelVersion): Promise<[string[], Uint8Array[]]> => {
      const segments = await segmentsUnder(channel, root)
      const lacking = segments.filter(({ id }) => !this.#applied?.has(id.handle))
      return [segments.map(({ id }) => id.handle), await updatesIn(channel, lacking)]
    }
    for await (const [handles, updates] of channel.follow(fetchNew, this.#closing)) {
      const isFirst = !this.#applied
      if (isFirst) this.#unsaved.push(...missingFrom(updates, this.doc))
      this.#applied = new Set(handles)
      applyAll(this.doc, updates, this, this.#report)
      if (!isFirst) continue
      if (this.#unsaved.length > 0) this.#saveSoon()
      else this.#setStatus('saved')
      onSynced()
    }
  }

  /** What comes before the first load is found by comparing, so a local copy is not sent again. */
  readonly #noteUpdate = (update: Uint8Array, origin: unknown): void => {
    if (origin === this || !this.#applied) return
    this.#unsaved.push(update)
    this.#saveSoon()
  }

  #saveSoon(): void {
    // A failure has been reported, and `flush` tries again.
    this.#save().catch(() => undefined)
  }

  async #save(): Promise<void> {
    if (this.#unsaved.length > 0) this.#saving ??= this.#saveAll()
    await this.#saving
  }

  /** Edits that are made while one save is under way make up the next. */
  async #saveAll(): Promise<void> {
    // So that edits which are made together are saved together.
    await undefined
    try {
      this.#setStatus('saving')
      while (this.#unsaved.length > 0) {
        const { length } = this.#unsaved
        try {
          await this.#publish(Y.mergeUpdates([...this.#unsaved]))
          this.#unsaved.splice(0, length)
        } catch (error) {
          // To Yjs, an update that comes twice is one update.
          if (!hasCode(error, 'outcome_unknown')) throw error
        }
      }
    } catch (error) {
      this.#fail(error)
      throw error
    } finally {
      this.#saving = undefined
    }
    this.#setStatus('saved')
  }

  async #publish(update: Uint8Array): Promise<void> {
    const { doc } = this
    const measuring = --this.#savesUntilMeasured <= 0
    const needed = measuring ? Y.encodeStateAsUpdate(doc).length : Infinity
    if (measuring) this.#savesUntilMeasured = needed / MEASURED_BYTES_PER_SAVE
    const compacting: Compacting = {
      gc: doc.gc,
      isBloated: (bytes) => bytes > 2 * needed,
      onError: this.#report,
    }
    await this.#channel.publish(
      // If the channel has been cleared, the update alone would build on nothing.
      (root, draft) => append(draft, root, root ? update : Y.encodeStateAsUpdate(doc), compacting),
      this.#closing,
    )
  }

  #fail(error: unknown): void {
    if (this.#status === 'closed') return
    this.#setStatus('failed')
    this.#report(error)
  }

  readonly #report = (error: unknown): void => this.#options.onError?.(error)

  #setStatus(status: ProviderStatus): void {
    if (this.#status === status || this.#status === 'closed') return
    this.#status = status
    this.#options.onStatus?.(status)
  }
}

/** What `doc` has and the stored updates lack, deletions included. */
function missingFrom(stored: Uint8Array[], doc: Y.Doc): Uint8Array[] {
  if (doc.store.clients.size === 0) return []
  const copy = new Y.Doc({ gc: doc.gc })
  applyAll(copy, stored, null, () => undefined)
  const missing: Uint8Array[] = []
  copy.on('update', (update) => missing.push(update))
  Y.applyUpdate(copy, Y.encodeStateAsUpdate(doc))
  return missing
}
