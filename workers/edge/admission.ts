/** Who is calling, and whether they may. Cheap checks come before the body is read. */

import type { Caller as Required } from '#shared/api/route'
import type { Author } from '#shared/author'
import { BODY_HASH_HEADER } from '#shared/body-hash'
import { parseCredential, requestSigningInput } from '#shared/credential'
import { RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { type Limit, limits } from '#shared/limits'
import { Recent } from '#shared/recent'
import { verify } from '#shared/signature'
import type { Services } from '../platform/services.ts'
import { checkNotBarred } from './barred.ts'
import { checkDeclaredLength, readBody } from './body.ts'
import { type Caller, checkRank } from './caller.ts'
import { ENTRY_MAX_AGE_MS, identify } from './identify.ts'
import { RateLimiter } from './rate-limiter.ts'

const rates = new RateLimiter(limits.requestsPerSecond)
/** Devices that were admitted lately. A stranger's flood from their address does not stop them. */
const familiarDevices = new Recent<string, true>(10_000)

export async function admit(
  request: Request,
  required: Required,
  services: Services,
  maxAge = ENTRY_MAX_AGE_MS,
): Promise<{ caller: Caller; body: Uint8Array }> {
  checkDeclaredLength(request, 'requestBytes')
  const now = Date.now()
  // Until a signature has been traced to someone, only the network address says who is spending.
  const chargeAddress = (): void =>
    rates.spend(`address ${request.headers.get('cf-connecting-ip')}`, now)
  if (required === 'anyone') {
    chargeAddress()
    return { caller: { type: 'anyone' }, body: await readBody(request, 'strangerRequestBytes') }
  }

  const { by, body } = await authenticate(request, services.authority, now).catch((error) => {
    chargeAddress()
    throw error
  })
  const device = `${by.account} ${by.key}`
  const familiar = by.key === services.authority || familiarDevices.get(device)
  if (familiar) rates.spend(by.account ?? by.key, now)
  else chargeAddress()
  const identified = identify(by, { services, maxAge }).then(async (found) => {
    await checkNotBarred(found, services, maxAge)
    return found
  })
  const caller = await identified.catch((error: unknown) => {
    // A device that was removed must not go on spending its account's allowance.
    familiarDevices.delete(device)
    throw error
  })
  if ('person' in caller || caller.type === 'visitor') familiarDevices.set(device, true)
  checkRank(caller, required)
  return {
    caller,
    body: await body(caller.type === 'key' ? 'strangerRequestBytes' : 'requestBytes'),
  }
}

/**
 * Checks the signature. A request that declares its body's hash is checked without the body, which
 * is then read only once its size can be judged by who sent it. Any other may be a stranger's.
 */
async function authenticate(
  request: Request,
  authority: string,
  now: number,
): Promise<{ by: Author; body: (limit: Limit) => Promise<Uint8Array> }> {
  const { by, time, signature } = parseCredential(request.headers.get('authorization') ?? undefined)
  if (Math.abs(time - now) > limits.clockSkewMs) {
    throw new RingpostError('clock_skew', "The request's time is too far from the edge's clock")
  }
  const check = async (bodyHash: string): Promise<void> => {
    const facts = {
      authority,
      method: request.method,
      url: new URL(request.url),
      time,
      by,
      bodyHash,
    }
    if (!(await verify(by.key, signature, requestSigningInput(facts)))) throw mismatch()
  }

  const declared = request.headers.get(BODY_HASH_HEADER)
  if (declared === null) {
    const bytes = await readBody(request, 'strangerRequestBytes')
    await check(await hash(bytes))
    return { by, body: async () => bytes }
  }
  await check(declared)
  const body = async (limit: Limit): Promise<Uint8Array> => {
    const bytes = await readBody(request, limit)
    if ((await hash(bytes)) !== declared) throw mismatch()
    return bytes
  }
  return { by, body }
}

function mismatch(): RingpostError {
  return new RingpostError('unauthenticated', 'The request does not match its signature')
}
