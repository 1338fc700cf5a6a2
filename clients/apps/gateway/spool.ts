/** Encrypts a message into the ring as it streams in, with one slice of it in memory at a time. */
import { sha256 } from '@noble/hashes/sha2.js'
import { type Data, limits } from '#sdk'
import { toHex } from '#shared/bytes'
import { checkLimit } from '#shared/limits'
import { joinManifests, type Manifest, type Put, storeBytes } from '../mail/manifest.ts'
import { bytesOf, parseStructure, prepareForDelivery } from '../mail/mime/index.ts'
import { CR } from '../mail/mime/lines.ts'

/** Fits one request, with room for the blocks' overhead. */
const SLICE_BYTES = 4 * limits.blockBytes - 4096
/** Cloudflare adds these afresh each time that a sender tries. */
const TRANSIT_FIELD = /^(?:received|received-spf|authentication-results|arc-.*|x-cf-.*)$/

export interface Spooled<About> {
  manifest: Manifest
  /** Of all the bytes but the fields that are added on the way. */
  digest: string
  about: About
}

/** `describe` is given the first slice. */
export async function spool<About>(
  content: Data,
  put: Put,
  describe: (front: Uint8Array) => Promise<About>,
): Promise<Spooled<About>> {
  const hasher = sha256.create()
  const manifests: Manifest[] = []
  let about: About | undefined
  for await (const slice of slicesOf(content)) {
    const isFirst = manifests.length === 0
    const bytes = isFirst ? prepareForDelivery(slice) : slice
    if (isFirst) about = await describe(bytes)
    for (const piece of isFirst ? withoutTransitFields(bytes) : [bytes]) hasher.update(piece)
    manifests.push(await storeBytes(bytes, put))
  }
  const digest = toHex(hasher.digest())
  return { manifest: joinManifests(manifests), digest, about: about as About }
}

/** There is at least one, and none ends between a CR and its LF. They share one buffer. */
async function* slicesOf(content: Data): AsyncGenerator<Uint8Array> {
  const buffer = new Uint8Array(SLICE_BYTES)
  let filled = 0
  let total = 0
  for await (let piece of content instanceof Uint8Array ? [content] : content) {
    total += piece.length
    checkLimit('internetMessageBytes', total, 'The message')
    while (filled + piece.length > SLICE_BYTES) {
      buffer.set(piece.subarray(0, SLICE_BYTES - filled), filled)
      piece = piece.subarray(SLICE_BYTES - filled)
      filled = buffer.at(-1) === CR ? 1 : 0
      yield buffer.subarray(0, SLICE_BYTES - filled)
      buffer.fill(CR, 0, filled)
    }
    buffer.set(piece, filled)
    filled += piece.length
  }
  yield buffer.subarray(0, filled)
}

function* withoutTransitFields(front: Uint8Array): Generator<Uint8Array> {
  let start = 0
  for (const field of parseStructure(front).fields.filter((it) => TRANSIT_FIELD.test(it.name))) {
    yield bytesOf(front, { start, end: field.start })
    start = field.end
  }
  yield front.subarray(start)
}
