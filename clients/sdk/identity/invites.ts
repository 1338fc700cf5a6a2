import {
  type Basis,
  entryScope,
  type Invite,
  type Role,
  registryOf,
} from '#shared/directory/change'
import { Rights } from '#shared/directory/rights'
import { RingpostError } from '#shared/errors'
import { DAY } from '#shared/limits'
import { accountOf, domainOf, fullName } from '#shared/names'
import { randomKey } from '../crypto/derive.ts'
import { Signer } from '../crypto/signer.ts'
import { basisFor, changeEntry } from '../directory/editor.ts'
import type { Session } from '../session.ts'
import type { Voice } from '../transport.ts'
import { formatCode, type InviteCode } from './invite-code.ts'

/** For `ringpost.invite`. */
export interface InviteOptions {
  /** How long the code works, in milliseconds. Default 7 days. */
  validFor?: number
  /** A `gateway` becomes the one through which its domain sends to the Internet. */
  role?: Role
  /** For someone who has lost every device and the phrase: deletes the account, with all its mail. */
  reissue?: boolean
}

/** Returns a one-time code for a name. Issuing a member's leaves no record in the ring. */
export async function invite(
  session: Session,
  typed: string,
  options: InviteOptions,
): Promise<string> {
  const { validFor = 7 * DAY, role = 'member' } = options
  const { organisation, connection } = session
  const name = fullName(typed, session.domain)
  if (options.reissue && name === session.name && !session.isAdmin) {
    throw new RingpostError('forbidden', 'An invite ends with its issuer, so ask another owner')
  }
  const { voice, secret, basis } = await issuerFor(session, name)
  await checkNotAtPeer(session, name)
  const entry = await changeEntry(session, name, (it) =>
    options.reissue && it?.type === 'person' ? { type: 'delete' } : null,
  )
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
    basis,
    home: organisation.domain,
  }
  const signed = await voice.signer.signBody(
    entryScope('invite', organisation.authority, name),
    body,
  )
  if (role === 'gateway') await appointGateway(session, accountOf(name, body.generation))
  const code: InviteCode = {
    organisation,
    invite: signed,
    seed,
    secret: role === 'member' ? secret : null,
  }
  return formatCode('invite', code)
}

/** Senders find it in the registry, which only the domain's owners and the admin can sign for. */
async function appointGateway(session: Session, account: string): Promise<void> {
  const registry = registryOf(account)
  await changeEntry(session, registry, (entry) =>
    entry && entry.type !== 'deleted'
      ? null
      : { type: 'create-group', members: [], owners: [], friends: [] },
  )
  await changeEntry(session, registry, () => ({
    type: 'set-attribute',
    key: 'gateway',
    value: account,
  }))
}

/** It reads as an editor would, which works for an admin whose own account has been deleted. */
async function checkNotAtPeer(session: Session, name: string): Promise<void> {
  await changeEntry(session, registryOf(name), (registry) => {
    if (registry?.type !== 'peer') return null
    throw new RingpostError('forbidden', `${name} is in a peer's domain, so ask its admin`)
  })
}

/** The authority, or else this account if it is an owner of the domain. */
async function issuerFor(
  session: Session,
  name: string,
): Promise<{ voice: Voice; secret: Uint8Array | null; basis: Basis }> {
  if (session.isAdmin) return { ...session.admin, basis: [] }
  const { identity, directory, authority } = session
  await identity.refresh(directory, 0)
  const { voice, keyring, account } = identity
  const basis = await basisFor(session, name, null, account)
  const rights = await Rights.of(
    { by: voice.by, basis },
    { authority, cited: (it, version) => directory.at(it, version) },
  )
  if (rights.ownsRegistryOf(name)) return { voice, secret: keyring.secret, basis }
  throw new RingpostError(
    'forbidden',
    `Only the admin and the owners of ${domainOf(name)} can invite`,
  )
}
