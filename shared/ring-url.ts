import * as v from 'valibot'
import { Hex256 } from './schema.ts'

/** Requests are signed, but they would show names and sizes to the network without TLS. */
export function originOf(text: string): string | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined
  const local =
    url?.protocol === 'http:' && /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname)
  return url && (url.protocol === 'https:' || local) && url.href === `${url.origin}/`
    ? url.origin
    : undefined
}

/** Where another organisation's ring is, and the key that all its names lead back to. */
export const PeerRing = v.object({
  url: v.pipe(
    v.string(),
    v.maxLength(512),
    v.check((url) => originOf(url) === url, 'Expected https://HOST, or http:// on loopback'),
  ),
  authority: Hex256,
})
export type PeerRing = v.InferOutput<typeof PeerRing>
