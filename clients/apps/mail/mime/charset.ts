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
  return (
    decodeJapanese(bytes) ??
    decodeExactly(bytes, 'utf-8') ??
    (declared ? decodeExactly(bytes, declared) : null) ??
    western.decode(bytes)
  )
}

/** Believes the label, unless it is missing, unknown or plainly wrong. */
export function decodeLabelled(bytes: Uint8Array, label: string | undefined): string {
  const charset = trueCharset(bytes, label) ?? label
  return decoderFor(charset ?? 'utf-8')?.decode(bytes) ?? decodeUnlabelled(bytes, undefined)
}

/**
 * Programs write ASCII, UTF-8 or no label at all without looking at the text. This gives the charset
 * that such text is really in, and nothing if its label will do.
 */
export function trueCharset(bytes: Uint8Array, label = 'utf-8'): string | undefined {
  const isAscii = /ascii$/i.test(label)
  if (!isAscii && !/^utf-?8$/i.test(label)) return undefined
  if (decodeJapanese(bytes) !== null) return 'iso-2022-jp'
  // UTF-8 that was only damaged still has a good sequence.
  const isUtf8 =
    decodeExactly(bytes, 'utf-8') !== null ||
    /[\u0080-\ufffc]/.test(new TextDecoder().decode(bytes))
  if (!isUtf8) return 'windows-1252'
  return isAscii ? 'utf-8' : undefined
}

/** Null for a charset that is not known. */
export function decoderFor(charset: string): { decode(bytes: Uint8Array): string } | null {
  try {
    return decoders.get(charset) ?? decoders.set(charset, new TextDecoder(charset))
  } catch {
    return null
  }
}

/** ISO-2022-JP has only seven bits, so it would pass for UTF-8. Its escapes give it away. */
function decodeJapanese(bytes: Uint8Array): string | null {
  return bytes.includes(ESCAPE) ? decodeExactly(bytes, 'iso-2022-jp') : null
}

/** Null unless the bytes are valid in that charset. */
export function decodeExactly(bytes: Uint8Array, charset: string): string | null {
  try {
    const decoder = charset === 'utf-8' ? utf8 : new TextDecoder(charset, { fatal: true })
    // A body may be UTF-16, but the header around it never is.
    return decoder.encoding.startsWith('utf-16') ? null : decoder.decode(bytes)
  } catch {
    return null
  }
}
