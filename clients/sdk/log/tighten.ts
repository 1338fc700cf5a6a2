/** V8 keeps joined text of this length or more as its parts, and the decoder joins none longer. */
const JOINED = { least: 13, most: 31 }

/**
 * Makes freshly decoded data smaller, in place, before a state keeps it: an array that was grown
 * has room for sixteen more items, and short text was built a character at a time.
 */
export function tighten<T>(value: T): T {
  if (typeof value === 'string') return isJoined(value) ? JSON.parse(JSON.stringify(value)) : value
  if (Array.isArray(value)) return value.map(tighten) as T
  if (value && typeof value === 'object' && Object.getPrototypeOf(value) === Object.prototype) {
    for (const key in value) value[key] = tighten(value[key])
  }
  return value
}

function isJoined({ length }: string): boolean {
  return length >= JOINED.least && length <= JOINED.most
}
