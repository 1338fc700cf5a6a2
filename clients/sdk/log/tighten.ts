const SHARED_TEXTS = 4096
/** Ids and hashes are longer than this, and never repeat. */
const SHARED_LENGTH = 31

const texts = new Map<string, string>()

/**
 * Makes freshly decoded data smaller, in place, before a state keeps it: an array that was grown
 * has room for sixteen more items, and names and flags repeat.
 */
export function tighten<T>(value: T): T {
  if (typeof value === 'string') return shared(value) as T
  if (Array.isArray(value)) return value.map(tighten) as T
  if (value && typeof value === 'object' && Object.getPrototypeOf(value) === Object.prototype) {
    for (const key in value) value[key] = tighten(value[key])
  }
  return value
}

function shared(text: string): string {
  if (text.length > SHARED_LENGTH) return text
  const known = texts.get(text)
  if (known !== undefined) return known
  if (texts.size === SHARED_TEXTS) texts.clear()
  // The decoder builds short text a character at a time, and V8 would keep every step of that.
  const flat = text.split('').join('')
  texts.set(flat, flat)
  return flat
}
