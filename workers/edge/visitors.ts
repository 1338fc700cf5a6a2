/** Members of other organisations, who come to leave a notice or to fetch what one refers to. */
import { pathOf, routes } from '#shared/api/index'
import { CBOR_TYPE } from '#shared/api/route'
import { concatBytes, unshared } from '#shared/bytes'
import { decode, encode } from '#shared/cbor'
import { RingpostError } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { domainOf } from '#shared/names'
import { Recent } from '#shared/recent'
import type { PeerRing } from '#shared/ring-url'

const DEADLINE_MS = 10 * SECOND
const MAX_ANSWER_BYTES = 1024

/** When each visitor's own ring last confirmed it. */
const confirmed = new Recent<string, number>(4096)

/**
 * Asks the pinned ring whether a key is one of its devices. That ring's word only opens the door:
 * whoever reads a visitor's notice verifies it against the pinned authority.
 */
export async function isActiveAt(
  peer: PeerRing,
  account: string,
  key: string,
  maxAge: number,
): Promise<boolean> {
  const visitor = `${peer.url} ${account} ${key}`
  const askedAt = Date.now()
  if ((confirmed.get(visitor) ?? 0) > askedAt - maxAge) return true
  const active = await ask(peer, account, key).catch((cause: unknown) => {
    const message = `The ring of ${domainOf(account)} could not be asked about its member`
    throw new RingpostError('unavailable', message, { cause })
  })
  if (active) confirmed.set(visitor, askedAt)
  return active
}

async function ask({ url }: PeerRing, account: string, key: string): Promise<boolean> {
  const response = await fetch(url + pathOf('peers/confirm'), {
    method: 'POST',
    headers: { 'content-type': CBOR_TYPE },
    body: unshared(encode({ account, key })),
    // A redirect would lead somewhere that nobody pinned.
    redirect: 'manual',
    signal: AbortSignal.timeout(DEADLINE_MS),
  })
  const reader = response.body?.getReader()
  const answer: Uint8Array[] = []
  for (let bytes = 0; reader && response.ok && bytes <= MAX_ANSWER_BYTES; ) {
    const { value } = (await reader.read()) as { value?: Uint8Array }
    if (!value)
      return decode(routes['peers/confirm'].response, concatBytes(answer), 'the answer').active
    bytes += value.length
    answer.push(value)
  }
  await reader?.cancel()
  throw new Error(`It answered with status ${response.status}, and no verdict`)
}
