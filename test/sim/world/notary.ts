import { type Batch, type BatchBody, readBatch } from '#shared/batch'
import { concatBytes } from '#shared/bytes'
import { encodeVersioned } from '#shared/cbor'
import { type Head, readHead } from '#shared/head'
import { SIGNATURE_BYTES } from '#shared/signature'
import type { Vouching } from '../../../workers/quorum/runtime.ts'

const by = { key: 'a'.repeat(64) }

function withBlankSignature(body: object) {
  return concatBytes([new Uint8Array(SIGNATURE_BYTES), encodeVersioned({ by, ...body })])
}

/** A well-formed head that no client signed. */
export function forgeHead(previous: Pick<Head, 'n' | 'hash'> | null, content: unknown) {
  return readHead(
    withBlankSignature({
      owner: 'alice@example.com',
      label: 'log/sim',
      generation: 0,
      n: (previous?.n ?? 0) + 1,
      previous: previous?.hash ?? null,
      writers: [],
      content,
    }),
  )
}

type BatchFields = Pick<BatchBody, 'queue' | 'time' | 'producer'> & Partial<BatchBody>

/** A well-formed batch that no client signed. */
export function forgeBatch(fields: BatchFields) {
  const usual = { tag: '', delayed: false, expires: null, sequence: 0, count: 1 }
  return readBatch(withBlankSignature({ ...usual, sealed: new Uint8Array(8), ...fields }))
}

/** Stands in for signatures, by remembering what clients really wrote. */
export class Notary implements Vouching {
  readonly #signed = new Set<string>()

  signHead(address: string, previous: Head | null, content: unknown) {
    const head = forgeHead(previous, content)
    this.#signed.add(address + head.hash)
    return head
  }

  async signBatch(fields: BatchFields) {
    const batch = await forgeBatch(fields)
    this.#signed.add(batch.queue + batch.bodyHash)
    return batch
  }

  async head(address: string, head: Head) {
    return this.#signed.has(address + head.hash)
  }

  async batch(queue: string, batch: Batch) {
    return this.#signed.has(queue + batch.bodyHash)
  }
}
