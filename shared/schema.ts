import * as v from 'valibot'
import { RingpostError } from './errors.ts'
import { type Limit, limitError, limits } from './limits.ts'

/** Describes, and checks, untrusted data that should be a `T`. */
export type Schema<T> = v.GenericSchema<unknown, T>

const LIMIT_MARK = 'limit:'

export const Bytes: Schema<Uint8Array> = v.custom<Uint8Array>(
  (value) => value instanceof Uint8Array,
  'Expected a byte string',
)
export const Count = v.pipe(v.number(), v.safeInteger(), v.minValue(0))
/** Milliseconds since 1970, up to the last date that JavaScript can hold. */
export const Time = v.pipe(Count, v.maxValue(8.64e15))
/** A SHA-256 hash or an Ed25519 public key. */
export const Hex256 = matching(/^[0-9a-f]{64}$/, '64 lower-case hex digits')
/** An id that a client chose. */
export const Id = matching(/^[0-9a-f]{32}$/, '32 lower-case hex digits')

export function matching(pattern: RegExp, description: string): v.GenericSchema<string> {
  return v.pipe(v.string(), v.regex(pattern, `Expected ${description}`))
}

/** A string, byte string or array whose length is bounded by one of the named limits. */
export function limited<T extends v.LengthInput>(schema: Schema<T>, limit: Limit): Schema<T> {
  return v.pipe(schema, v.maxLength<T, number, string>(limits[limit], LIMIT_MARK + limit))
}

/** A count that is bounded by one of the named limits. */
export function upTo(limit: Limit, least = 0): Schema<number> {
  return v.pipe(Count, v.minValue(least), v.maxValue(limits[limit], LIMIT_MARK + limit))
}

export function bytesOfLength(length: number): Schema<Uint8Array> {
  return v.pipe(Bytes, v.length(length))
}

/** Checks `value`, naming the field at fault. Unknown fields are dropped, so formats can grow. */
export function parse<T>(schema: Schema<T>, value: unknown, what: string): T {
  const result = v.safeParse(schema, value, { abortEarly: true })
  if (result.success) return result.output
  const [issue] = result.issues
  const path = v.getDotPath(issue)
  const place = path ? `${path} in ${what}` : what
  const excess = [issue, ...(issue.issues ?? [])].find(({ message }) =>
    message.startsWith(LIMIT_MARK),
  )
  if (excess) throw limitError(excess.message.slice(LIMIT_MARK.length) as Limit, place)
  throw new RingpostError('malformed', `${place} is malformed. ${issue.message.slice(0, 200)}`)
}
