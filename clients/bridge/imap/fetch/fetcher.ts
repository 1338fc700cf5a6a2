import { hasCode, isTransient, type RingpostError } from '#shared/errors'
import { byHalving } from '#shared/halving'
import { uidsOf } from '../batches.ts'
import type { Session } from '../session.ts'
import type { IndexEntry } from '../store.ts'
import type { Numbered, View } from '../view.ts'
import { formatDateTime } from '../wire/dates.ts'
import { SEEN } from '../wire/flags.ts'
import { list } from '../wire/format.ts'
import { structureOf } from './body-structure.ts'
import { envelopeOf } from './envelope.ts'
import type { FetchItem, IndexItem, ParsedItem, SectionItem } from './items.ts'
import { WireMessage } from './section.ts'

/** Programs fetch a large message in many small ranges, so the one in progress is kept. */
const lastInPart = new WeakMap<View, { uid: number; message: WireMessage }>()

/** Answers one FETCH command, a batch at a time. */
export class Fetcher {
  /** Why a message that is there could not be answered for. */
  damage: RingpostError | undefined
  readonly #session: Session
  readonly #view: View
  readonly #indexed: Set<IndexItem['name']>
  /** What is reported when the fetch itself sets \Seen. */
  readonly #indexedOnChange: Set<IndexItem['name']>
  readonly #parsed: ParsedItem['name'][]
  readonly #sections: SectionItem[]

  constructor(session: Session, items: readonly FetchItem[]) {
    this.#session = session
    this.#view = session.view
    const names = items.flatMap((item) => (item.from === 'index' ? item.name : []))
    if (session.condstore && names.includes('FLAGS')) names.push('MODSEQ')
    // UID comes first, or Thunderbird may file what precedes it under another message.
    this.#indexed = new Set(names.includes('UID') ? ['UID', ...names] : names)
    this.#indexedOnChange = new Set(['UID', ...names, 'FLAGS'])
    if (session.condstore) this.#indexedOnChange.add('MODSEQ')
    this.#parsed = [...new Set(items.flatMap((item) => (item.from === 'parse' ? item.name : [])))]
    this.#sections = items.filter((item) => item.from === 'bytes')
  }

  /** Returns false if a message had gone, and could not be answered for. */
  async answer(batch: readonly Numbered[]): Promise<boolean> {
    const { output } = this.#session
    const cached = batch.map(({ known }) => this.#cached(known.uid))
    const toRead = batch.filter((_, index) => this.#sections.length > 0 || !cached[index])
    const messages = await this.#read(toRead)
    const marked = await this.#markSeen([...messages.keys()])
    let complete = true
    for (const [index, { number, known }] of batch.entries()) {
      const message = messages.get(known.uid)
      const parsed = cached[index] ?? (message && this.#parse(known.uid, message))
      if (!parsed || (!message && this.#sections.length > 0)) {
        complete = false
        continue
      }
      const entry = this.#view.current(known.uid) ?? known
      const names = marked.has(known.uid) ? this.#indexedOnChange : this.#indexed
      if (names.has('FLAGS')) this.#session.send(this.#view.tell(number, entry))
      const items = [...names].map((name) => `${name} ${this.#indexValue(name, entry)}`)
      output.text(`* ${number} FETCH (${[...items, ...parsed].join(' ')}`)
      let separator = items.length + parsed.length > 0 ? ' ' : ''
      for (const item of this.#sections) {
        output.text(`${separator}${item.name} `)
        output.literal(rangeOf(message as WireMessage, item))
        separator = ' '
        if (output.full) await output.flush()
      }
      output.line(')')
      if (output.full) await output.flush()
    }
    return complete
  }

  async #read(batch: readonly Numbered[]): Promise<Map<number, WireMessage>> {
    const messages = new Map<number, WireMessage>()
    if (batch.length === 0) return messages
    const last = lastInPart.get(this.#view)
    if (last && batch.length === 1 && batch[0]?.known.uid === last.uid) {
      return messages.set(last.uid, last.message)
    }
    lastInPart.delete(this.#view)
    const raws = await this.#readSound(uidsOf(batch))
    const inPart = this.#sections.some(({ partial }) => partial)
    for (const { uid } of batch.map(({ known }) => known)) {
      const raw = raws.get(uid)
      if (!raw) continue
      const message = new WireMessage(raw)
      messages.set(uid, message)
      if (inPart) lastInPart.set(this.#view, { uid, message })
    }
    return messages
  }

  /** One damaged message must not hide the others, or a program's sync would never get past it. */
  async #readSound(uids: number[]): Promise<Map<number, Uint8Array>> {
    const read = await byHalving(uids, {
      codes: ['missing_block', 'damaged_block', 'undecryptable'],
      work: async (some) => [...(await this.#view.folder.read(some))],
      onBad: (_uid, error): undefined => {
        this.damage = error
      },
    })
    return new Map(read)
  }

  /** In an outage or over a quota the mail is still shown, and its flags go on saying unread. */
  async #markSeen(uids: number[]): Promise<Set<number>> {
    const view = this.#view
    if (view.readOnly || !this.#sections.some(({ setsSeen }) => setsSeen)) return new Set()
    const unseen = uids.filter((uid) => view.current(uid)?.flags.includes(SEEN) === false)
    try {
      if (unseen.length > 0) await view.folder.setFlags(unseen, { mode: 'add', flags: [SEEN] })
    } catch (error) {
      if (!isTransient(error) && !hasCode(error, 'quota_exceeded')) throw error
    }
    return new Set(unseen)
  }

  /** Undefined unless every parsed item is in the cache. */
  #cached(uid: number): string[] | undefined {
    const { cache } = this.#session.account
    const texts = this.#parsed.map((name) => cache.get(this.#key(uid, name)))
    return texts.every((text) => text !== undefined) ? texts : undefined
  }

  #parse(uid: number, { bytes, structure }: WireMessage): string[] {
    return this.#parsed.map((name) => {
      const value =
        name === 'ENVELOPE'
          ? envelopeOf(bytes, structure)
          : structureOf(bytes, structure, name === 'BODYSTRUCTURE')
      return this.#session.account.cache.set(this.#key(uid, name), `${name} ${value}`)
    })
  }

  #key(uid: number, name: string): string {
    return `${uid} ${name} ${this.#view.uidValidity} ${this.#view.folder.id}`
  }

  #indexValue(name: IndexItem['name'], entry: IndexEntry): string | number {
    switch (name) {
      case 'UID':
        return entry.uid
      case 'FLAGS':
        return list(this.#view.flagsOf(entry))
      case 'INTERNALDATE':
        return formatDateTime(entry.received)
      case 'RFC822.SIZE':
        return entry.wireSize
      case 'MODSEQ':
        return `(${entry.modSeq})`
    }
  }
}

function rangeOf(message: WireMessage, { section, partial }: SectionItem): Uint8Array {
  const bytes = message.section(section)
  return partial ? bytes.subarray(partial.start, partial.start + partial.length) : bytes
}
