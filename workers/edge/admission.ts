/** Who is calling, and whether they may. Cheap checks come before the body is read. */

import type { Caller as Required } from '#shared/api/route'
import type { Author } from '#shared/author'
import { parseCredential, requestSigningInput } from '#shared/credential'
import { type Entry, hasDevice } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { limits, SECOND } from '#shared/limits'
import { nameOf } from '#shared/names'
import { verify } from '#shared/signature'
import type { Services } from '../platform/services.ts'
import { checkDeclaredLength, readBody } from './body.ts'
import type { Caller } from './caller.ts'
import { RateLimiter } from './rate-limiter.ts'

/** How long the edge believes a directory entry, and so how long a removed device lingers. */
export const ENTRY_MAX_AGE_MS = 30 * SECOND

const rates = new RateLimiter(limits.requestsPerSecond)

export async function admit(
  request: Request,
  required: Required,
  services: Services,
): Promise<{ caller: Caller; body: Uint8Array }> {
  checkDeclaredLength(request, 'requestBytes')
  const now = Date.now()
  // Until a signature has been checked, only the network address says who is spending.
  const stranger = `address ${request.headers.get('cf-connecting-ip')}`
  if (required === 'anyone') {
    rates.spend(stranger, now)
    return { caller: { type: 'anyone' }, body: await readBody(request, 'strangerRequestBytes') }
  }

  const { by, time, signature } = parseCredential(request.headers.get('authorization') ?? undefined)
  if (Math.abs(time - now) > limits.clockSkewMs) {
    throw new RingpostError('clock_skew', "The request's time is too far from the edge's clock")
  }
  const caller = await identify(by, services, () => rates.spend(stranger, now))
  checkRank(caller, required)

  const known = caller.type !== 'key'
  const body = await readBody(request, known ? 'requestBytes' : 'strangerRequestBytes')
  const { authority } = services
  const { method } = request
  const facts = {
    authority,
    method,
    url: new URL(request.url),
    time,
    by,
    bodyHash: await hash(body),
  }
  if (!(await verify(by.key, signature, requestSigningInput(facts)))) {
    throw new RingpostError('unauthenticated', 'The request does not match its signature')
  }
  rates.spend(known ? (by.account ?? 'authority') : stranger, now)
  return { caller, body }
}

/** `charge` is called before any lookup that a stranger could cause at will. */
async function identify(by: Author, services: Services, charge: () => void): Promise<Caller> {
  const { account, key } = by
  if (!account) return { type: key === services.authority ? 'authority' : 'key', key }

  const lookup = async (maxAge: number): Promise<Entry | null> =>
    (await services.directory.lookup([nameOf(account)], { maxAge, allowStale: true }))[0] ?? null
  let entry = await lookup(ENTRY_MAX_AGE_MS)
  if (!hasDevice(entry, account, key) || entry.suspended || entry.version < (by.version ?? 0)) {
    charge()
    entry = entry && (await lookup(0))
  }
  if (!hasDevice(entry, account, key)) {
    throw new RingpostError(
      'unauthenticated',
      `The signing key is not a device of ${nameOf(account)}`,
    )
  }
  if (entry.suspended) throw new RingpostError('forbidden', `${entry.name} is suspended`)
  return { type: 'member', key, person: entry }
}

function checkRank(caller: Caller, required: Required): void {
  if (caller.type === 'key' && required !== 'key') {
    throw new RingpostError(
      'unauthenticated',
      'The signing key belongs to nobody in this organisation',
    )
  }
  if (required === 'admin' && caller.type !== 'authority') {
    throw new RingpostError(
      'forbidden',
      "This needs the authority's key, which is in the admin's home",
    )
  }
}
