/** Plain JSON values, and JSON Pointers (RFC 6901) into them. Every key is plain data. */
import { toUtf8 } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import { checkLimit, limitError, limits } from '#shared/limits'

/** What a shared document can hold. */
export type Json = null | boolean | number | string | Json[] | { [key: string]: Json }

/** A JSON Pointer such as `/users/0/name`, or its keys as they are. The empty one is the whole. */
export type Path = string | readonly (string | number)[]

export function keysOf(path: Path): string[] {
  const keys = typeof path === 'string' ? parsePointer(path) : path.map(String)
  checkLimit('documentDepth', keys.length, 'The depth of the path')
  for (const key of keys) checkKey(key)
  return keys
}

function parsePointer(pointer: string): string[] {
  if ((pointer !== '' && !pointer.startsWith('/')) || /~(?![01])/.test(pointer)) {
    const rules = 'It starts with a slash, and has ~0 for a tilde and ~1 for a slash'
    throw new RingpostError(
      'malformed',
      `${JSON.stringify(pointer)} is not a JSON Pointer. ${rules}`,
    )
  }
  const keys = pointer.split('/').slice(1)
  return keys.map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
}

/** Throws unless `value` is JSON that fits `depth` keys down. Nothing is silently dropped or changed. */
export function checkJson(value: unknown, depth: number): asserts value is Json {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return
  if (typeof value === 'number' && Number.isFinite(value)) return
  const prototype: unknown = typeof value === 'object' ? Object.getPrototypeOf(value) : undefined
  if (!Array.isArray(value) && prototype !== Object.prototype && prototype !== null) {
    const what = typeof value === 'object' ? value.constructor?.name : String(value).slice(0, 40)
    throw new RingpostError('malformed', `A document holds only JSON, not ${what}`)
  }
  const entries = Array.isArray(value) ? value.entries() : Object.entries(value as object)
  for (const [key, child] of entries) {
    if (depth >= limits.documentDepth) throw limitError('documentDepth', 'The depth of the value')
    if (typeof key === 'string') checkKey(key)
    checkJson(child, depth + 1)
  }
}

function checkKey(key: string): void {
  checkLimit('documentKeyLength', key.length, 'The length of a key')
}

/** How many bytes it takes as UTF-8. */
export function sizeOf(text: string): number {
  return /[\u0080-\uffff]/.test(text) ? toUtf8(text).length : text.length
}

export function isObject(value: Json | undefined): value is { [key: string]: Json } {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** Where a key points in an array, or `undefined` if it is no index. `-` is just past the end. */
export function indexIn(length: number, key: string): number | undefined {
  if (key === '-') return length
  return /^(?:0|[1-9]\d{0,14})$/.test(key) ? Number(key) : undefined
}

/** An array can be changed at any index, or grow by one. */
export function indexToChange(length: number, key: string): number {
  const index = indexIn(length, key)
  if (index !== undefined && index <= length) return index
  throw new RingpostError(
    'malformed',
    `${JSON.stringify(key)} is no place in an array of ${length}`,
  )
}

export function valueAt(whole: Json | undefined, keys: readonly string[]): Json | undefined {
  return keys.reduce<Json | undefined>((value, key) => {
    if (Array.isArray(value)) return value[indexIn(value.length, key) ?? value.length]
    return isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined
  }, whole)
}

/** A copy of `whole` with `value` at `keys`, or without what is there if `value` is undefined. */
export function withValue(
  whole: Json | undefined,
  keys: readonly string[],
  value: Json | undefined,
): Json | undefined {
  const [key, ...rest] = keys
  if (key === undefined) return value
  if (value === undefined && valueAt(whole, keys) === undefined) return whole
  const child = withValue(valueAt(whole, [key]), rest, value)
  const replacement = child === undefined ? [] : [child]
  if (Array.isArray(whole))
    return whole.toSpliced(indexToChange(whole.length, key), 1, ...replacement)
  const members = new Map(Object.entries(isObject(whole) ? whole : {}))
  if (child === undefined) members.delete(key)
  else members.set(key, child)
  // Unlike assignment, this takes `__proto__` for a key like any other.
  return Object.fromEntries(members)
}
