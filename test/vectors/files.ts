/** A file is a list of `{ note, input, output }`. A byte string is written `{ "hex": "…" }`. */
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fromHex, toHex } from '#shared/bytes'

export function readVectors(topic, folder = import.meta.dirname) {
  return JSON.parse(readFileSync(join(folder, `${topic}.json`), 'utf8'), (_, it) =>
    typeof it?.hex === 'string' ? fromHex(it.hex) : it,
  )
}

export function writeVectors(topic, vectors) {
  writeFileSync(
    join(import.meta.dirname, `${topic}.json`),
    `${JSON.stringify(asJson(vectors), null, 2)}\n`,
  )
}

export function asJson(value) {
  if (value instanceof Uint8Array) return { hex: toHex(value) }
  if (Array.isArray(value)) return value.map(asJson)
  if (typeof value !== 'object' || value === null) return value
  return Object.fromEntries(Object.entries(value).map(([key, it]) => [key, asJson(it)]))
}
