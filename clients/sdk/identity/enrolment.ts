/** How a device gets its keys: by founding an organisation, or by joining one. */
import { type Action, readInvite } from '#shared/directory/change'
import { hasCode, RingpostError } from '#shared/errors'
import { derivedId } from '#shared/hash'
import type { Head } from '#shared/head'
import { accountOf, Domain, nameOf } from '#shared/names'
import { parse } from '#shared/schema'
import { Connection } from '../connection.ts'
import { randomKey } from '../crypto/derive.ts'
import { Signer } from '../crypto/signer.ts'
import { Heads } from '../heads.ts'
import {
  findProfile,
  type Organisation,
  type Profile,
  ringUrl,
  saveProfile,
} from '../local/profile.ts'
import type { Storage } from '../local/storage.ts'
import { Vault } from '../local/vault.ts'
import { type ClientOptions, Session } from '../session.ts'
import { Transport } from '../transport.ts'
import { proposeChange } from './entry-writer.ts'
import { InviteCode, parseCode } from './invite-code.ts'
import { KeyPair } from './key-pair.ts'
import { phraseOf, recoveryKeys, recoveryPair } from './phrase.ts'
import { newUserKey } from './user-keys.ts'

const MAX_CLAIMS = 3

/**
 * Makes a new organisation's keys, with no network. Deploy the ring at `url` with the returned
 * `authority`. The private half stays in `storage`, and can't be made again.
 */
export async function createOrganisation(
  storage: Storage,
  options: { domain: string; url: string },
): Promise<Organisation> {
  const existing = await findProfile(storage)
  if (existing) throw occupied(existing)
  const seed = randomKey()
  const organisation = {
    url: ringUrl(options.url),
    domain: parse(Domain, options.domain.trim().toLowerCase(), 'the domain'),
    authority: (await Signer.fromSeed(seed)).key,
  }
  await saveProfile(storage, {
    organisation,
    storageKey: randomKey(),
    admin: { seed, secret: randomKey() },
  })
  return organisation
}

/** Points a device at its ring's new address. The authority stays pinned. */
export async function moveRing(storage: Storage, url: string): Promise<void> {
  const profile = await findProfile(storage)
  if (!profile) throw new RingpostError('not_enrolled', 'This device belongs to no organisation')
  await saveProfile(storage, {
    ...profile,
    organisation: { ...profile.organisation, url: ringUrl(url) },
  })
}

/** The account that `join` made. */
export interface Joined {
  name: string
  /** The only way back in once every device is lost. It is not kept, so show it now. */
  recoveryPhrase: string
}

/** Claims the name in an invite code. After a crash or an outage, call it again with the same code. */
export async function join(
  typedCode: string,
  options: ClientOptions & { deviceTitle?: string },
): Promise<Joined> {
  const { storage } = options
  const code = parseCode('invite', InviteCode, typedCode)
  const { name, generation } = readInvite(code.invite)
  const { organisation } = code
  const found = await findProfile(storage)
  if (
    found?.device ||
    found?.guest ||
    (found?.admin && found.organisation.authority !== organisation.authority)
  ) {
    throw occupied(found)
  }

  const account = accountOf(name, generation)
  const earlier = found?.organisation.authority === organisation.authority ? found : undefined
  const resumed = earlier?.joining?.account === account ? earlier.joining : undefined
  const joining = {
    account,
    seed: resumed?.seed ?? randomKey(),
    entropy: resumed?.entropy ?? randomKey(),
  }
  const profile = { storageKey: randomKey(), ...found, organisation }
  await saveProfile(storage, { ...profile, joining })
  await claim({ ...profile, joining }, code, options).catch(async (error: unknown) => {
    // A refusal is final, so these keys will never be listed.
    if (hasCode(error, 'invite_used', 'invite_expired', 'invite_invalid')) {
      await (found ? saveProfile(storage, found) : storage.delete('keys'))
    }
    throw error
  })

  const enrolled = { ...profile, joining: undefined, device: { account, seed: joining.seed } }
  // Reading the entry back shows that the ring really lists this device, and that its keys open.
  await Session.open(enrolled, options)
  await saveProfile(storage, enrolled)
  return { name, recoveryPhrase: phraseOf(joining.entropy) }
}

async function claim(
  {
    organisation,
    storageKey,
    joining,
  }: Profile & { joining: Required<NonNullable<Profile['joining']>> },
  code: InviteCode,
  options: ClientOptions & { deviceTitle?: string },
): Promise<void> {
  const { authority } = organisation
  const owner = { authority, account: joining.account }
  const pair = await KeyPair.fromSeed('device', joining.seed, authority, owner.account)
  const device = { ...(await pair.publicKeys()), title: options.deviceTitle ?? '' }
  const phrase = await (await recoveryPair(owner, joining.entropy)).publicKeys()
  const userKey = await newUserKey(owner, { seeds: [], secret: code.secret }, [device, phrase])
  const recovery = await recoveryKeys(owner, joining.entropy, { device, recovery: phrase, userKey })
  const action: Action = { type: 'claim', invite: code.invite, device, recovery, userKey }

  const signer = await Signer.fromSeed(code.seed)
  const voice = { signer, by: { key: signer.key } }
  const connection = new Connection(new Transport(organisation, options), () => voice)
  const heads = new Heads(connection, new Vault(options.storage, storageKey, authority))
  const id = derivedId('claim', device.key)
  const proposal = {
    name: nameOf(owner.account),
    action,
    basis: [],
    voice,
    resume: { writer: id, operation: id },
  }
  // A newcomer can't read the directory, so it learns of a name's past by losing a first try.
  let base: Head | null = null
  for (let claims = 0; claims < MAX_CLAIMS; claims++) {
    const { won, head } = await proposeChange(connection, heads, { ...proposal, base })
    if (won) return
    base = head
  }
  throw new RingpostError('unavailable', `The entry of ${proposal.name} keeps changing. Try again`)
}

export function occupied({ organisation, device }: Profile): RingpostError {
  const owner = device ? nameOf(device.account) : organisation.domain
  return new RingpostError(
    'already_exists',
    `This device already has keys for ${owner}. Use a new home`,
  )
}
