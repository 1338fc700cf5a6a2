import { Recent } from '#shared/recent'

const ESCAPE = 0x1b
const CHARS_PER_CALL = 8192

const utf8 = new TextDecoder('utf-8', { fatal: true })
const western = new TextDecoder('windows-1252')
const decoders = new Recent<string, { decode(bytes: Uint8Array): string }>(32)

/** One character for each byte, so that nothing is lost whatever the charset. */
export function toByteString(bytes: Uint8Array): string {
  let text = ''
  for (let start = 0; start < bytes.length; start += CHARS_PER_CALL) {
    text += Reflect.apply(String.fromCharCode, null, bytes.subarray(start, start + CHARS_PER_CALL))
  }
  return text
}

/** Reads unlabelled bytes as the first that fits: UTF-8, the message's charset, Windows-1252. */
export function decodeUnlabelled(bytes: Uint8Array, declared: string | undefined): string {
  // ISO-2022-JP has only seven bits, so it would pass for UTF-8.
  const japanese = bytes.includes(ESCAPE) ? decodeExactly(bytes, 'iso-2022-jp') : null
  return (
    japanese ??
    decodeExactly(bytes, 'utf-8') ??
    (declared ? decodeExactly(bytes, declared) : null) ??
    western.decode(bytes)
  )
}

/** Believes the label, unless it is missing, unknown or ASCII, or is plainly wrong. */
export function decodeLabelled(bytes: Uint8Array, charset: string | undefined): string {
  if (isMislabelled(bytes, charset)) return western.decode(bytes)
  const decoder = charset && !/ascii$/i.test(charset) ? decoderFor(charset) : null
  return decoder ? decoder.decode(bytes) : decodeUnlabelled(bytes, undefined)
}

/**
 * Whether text that passes for UTF-8 or ASCII is really Windows-1252: it is not valid UTF-8, and has
 * not one good sequence either, as UTF-8 that was only damaged would.
 */
export function isMislabelled(bytes: Uint8Array, charset = 'utf-8'): boolean {
  if (!/^utf-?8$|ascii$/i.test(charset) || decodeExactly(bytes, 'utf-8') !== null) return false
  return !/[\u0080-\ufffc]/.test(new TextDecoder().decode(bytes))
}

/** Null for a charset that is not known. */
export function decoderFor(charset: string): { decode(bytes: Uint8Array): string } | null {
  try {
    return decoders.get(charset) ?? decoders.set(charset, new TextDecoder(charset))
  } catch {
    return null
  }
}

function decodeExactly(bytes: Uint8Array, charset: string): string | null {
  try {
    const decoder = charset === 'utf-8' ? utf8 : new TextDecoder(charset, { fatal: true })
    // A body may be UTF-16, but the header around it never is.
    return decoder.encoding.startsWith('utf-16') ? null : decoder.decode(bytes)
  } catch {
    return null
  }
}
