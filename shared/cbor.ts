import * as cborg from 'cborg'
import { hasCode, messageOf, RingpostError } from './errors.ts'
import { limitError, limits } from './limits.ts'
import { parse, type Schema } from './schema.ts'
import { FORMAT_VERSION, newerFormat } from './versions.ts'

const BYTES_WITH_32_BIT_LENGTH = 0x5a

const encodeOptions: cborg.EncodeOptions = { ignoreUndefinedProperties: true }
const decodeOptions: cborg.DecodeOptions = {
  strict: true,
  allowIndefinite: false,
  allowUndefined: false,
  allowBigInt: false,
  rejectDuplicateMapKeys: true,
}

/** Deterministic CBOR: equal values give equal bytes. */
export function encode(value: unknown): Uint8Array {
  try {
    return cborg.encode(value, encodeOptions)
  } catch (cause) {
    throw new RingpostError('malformed', `Only plain data can be stored (${messageOf(cause)})`, {
      cause,
    })
  }
}

/** Decodes and checks untrusted bytes. With `bounded`, they hold at most a request's values. */
export function decode<T>(schema: Schema<T>, bytes: Uint8Array, what: string, bounded = false): T {
  return parse(schema, decodeValue(bytes, what, bounded), what)
}

/** Encodes a stored format: a map whose `v` is the format version. */
export function encodeVersioned(value: object): Uint8Array {
  return encode({ ...value, v: FORMAT_VERSION })
}

export function decodeVersioned<T>(
  schema: Schema<T>,
  bytes: Uint8Array,
  what: string,
  bounded = false,
): T {
  const value = decodeValue(bytes, what, bounded)
  const version = typeof value === 'object' && value !== null && 'v' in value ? value.v : undefined
  if (version === FORMAT_VERSION) return parse(schema, value, what)
  if (typeof version === 'number' && version > FORMAT_VERSION) throw newerFormat(what, version)
  throw new RingpostError('malformed', `${what} has no format version`)
}

/**
 * For a value inside one whose version the edge checks. A release that changes it raises that version
 * too, so a claim to be newer is only a writer's attempt to shut the others out.
 */
export function decodeEnclosed<T>(schema: Schema<T>, bytes: Uint8Array, what: string): T {
  try {
    return decodeVersioned(schema, bytes, what)
  } catch (cause) {
    if (!hasCode(cause, 'unsupported_format')) throw cause
    throw new RingpostError('malformed', `${what} claims a newer format than what holds it`, {
      cause,
    })
  }
}

function decodeValue(bytes: Uint8Array, what: string, bounded: boolean): unknown {
  // A Buffer's slices alias its memory, and small byte strings must be copies.
  const plain = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length)
  try {
    const tokenizer = new BoundedTokenizer(plain, what, bounded)
    return cborg.decode(plain, { ...decodeOptions, tokenizer })
  } catch (error) {
    if (error instanceof RingpostError) throw error
    throw new RingpostError('malformed', `${what} is not valid CBOR (${messageOf(error)})`)
  }
}

/** Stops deep or teeming input while it is read, before it costs stack or memory. */
class BoundedTokenizer extends cborg.Tokenizer {
  readonly #what: string
  /** How many values each open array or map still expects. */
  readonly #open: number[] = []
  #valuesLeft: number

  constructor(bytes: Uint8Array, what: string, bounded: boolean) {
    super(bytes, decodeOptions)
    this.#what = what
    this.#valuesLeft = bounded ? limits.valuesPerRequest : Infinity
  }

  override next(): cborg.Token {
    if (--this.#valuesLeft < 0) throw limitError('valuesPerRequest', this.#what)
    const token = this.#bulkBytes() ?? super.next()
    const open = this.#open
    while (open.at(-1) === 0) open.pop()
    const siblings = open.pop()
    if (siblings !== undefined) open.push(siblings - 1)
    if (token.type === cborg.Type.array) open.push(token.value)
    else if (token.type === cborg.Type.map) open.push(2 * token.value)
    if (open.length > limits.nesting) throw limitError('nesting', this.#what)
    return token
  }

  /**
   * Envelopes nest, and copying the bulk out of each would cost more than decrypting it. A byte string
   * that is most of its buffer is therefore a view, which keeps little else alive.
   */
  #bulkBytes(): cborg.Token | undefined {
    const { data, _pos: at } = this
    if (data[at] !== BYTES_WITH_32_BIT_LENGTH || at + 5 > data.length) return undefined
    const length = new DataView(data.buffer, data.byteOffset + at + 1, 4).getUint32(0)
    const end = at + 5 + length
    if (length <= 0xffff || 2 * length < data.buffer.byteLength || end > data.length)
      return undefined
    this._pos = end
    return new cborg.Token(cborg.Type.bytes, data.subarray(at + 5, end), 5 + length)
  }
}
