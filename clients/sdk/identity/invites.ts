import { entryScope, type Invite, type Role, registryOf } from '#shared/directory/change'
import { RingpostError } from '#shared/errors'
import { DAY } from '#shared/limits'
import { fullName } from '#shared/names'
import { randomKey } from '../crypto/derive.ts'
import { Signer } from '../crypto/signer.ts'
import type { Session } from '../session.ts'
import { formatCode, type InviteCode } from './invite-code.ts'

export interface InviteOptions {
  /** How long the code works, in milliseconds. Default 7 days. */
  validFor?: number
  role?: Role
}

/** Returns a one-time code for a name. Issuing it leaves no record in the ring. */
export async function invite(
  session: Session,
  typed: string,
  options: InviteOptions,
): Promise<string> {
  const { validFor = 7 * DAY, role = 'member' } = options
  const { organisation, directory, connection } = session
  const name = fullName(typed, session.domain)
  const { voice, secret } = session.admin
  const [entry] = await directory.lookup([name], { maxAge: 0 })
  if ((entry && entry.type !== 'deleted') || name === registryOf(name)) {
    throw new RingpostError('already_exists', `${name} is taken`)
  }

  const seed = randomKey()
  const body: Invite = {
    name,
    generation: (entry?.generation ?? 0) + 1,
    role,
    expires: connection.now() + validFor,
    key: (await Signer.fromSeed(seed)).key,
    by: voice.by,
    basis: [],
  }
  const signed = await voice.signer.signBody(
    entryScope('invite', organisation.authority, name),
    body,
  )
  const code: InviteCode = {
    organisation,
    invite: signed,
    seed,
    secret: role === 'member' ? secret : null,
  }
  return formatCode('invite', code)
}
