import { only } from '#shared/collections'
import { type Entry, hasDevice, type Person } from '#shared/directory/entry'
import { hasCode, RingpostError } from '#shared/errors'
import { accountOf, domainOf, fullName } from '#shared/names'
import { randomKey } from '../crypto/derive.ts'
import { changeEntryAs } from '../directory/editor.ts'
import { tampering } from '../heads.ts'
import { findProfile, type Organisation, ringUrl, saveProfile } from '../local/profile.ts'
import { MemoryStorage } from '../local/storage.ts'
import { Outbox } from '../outbox.ts'
import { type ClientOptions, Session } from '../session.ts'
import { Transport } from '../transport.ts'
import { occupied } from './enrolment.ts'
import { KeyPair } from './key-pair.ts'
import { entropyOf, isRecoveryOf, recoveryPair } from './phrase.ts'
import { scheduleResigning } from './resigning.ts'
import { type Rotation, rotation, unlock } from './user-keys.ts'

/** How many holders of one name the phrase is tried against. */
const MAX_GENERATION = 16

/** Which account to recover, and where. */
export interface RecoveryOptions extends ClientOptions {
  /** The ring's address. */
  url: string
  /** In full, such as `alice@example.com`. */
  name: string
  deviceTitle?: string
  /** Shuts out every other device, as after a theft. */
  removeOthers?: boolean
}

interface Found {
  session: Session
  person: Person
  phrasePair: KeyPair
}

/** Sets this device up from the recovery phrase alone. It then reads all that the account ever had. */
export async function recover(phrase: string, options: RecoveryOptions): Promise<{ name: string }> {
  const { storage, removeOthers = false } = options
  const earlier = await findProfile(storage)
  if (earlier?.device || earlier?.guest) throw occupied(earlier)
  const { session, person, phrasePair } = await findAccount(entropyOf(phrase), options)
  const { authority, url } = session.organisation
  const { name, account } = person
  if (earlier?.admin && earlier.organisation.authority !== authority) throw occupied(earlier)

  // Saved first, so that a crash can't leave a device listed whose keys are gone.
  const device =
    earlier?.joining?.account === account ? earlier.joining : { account, seed: randomKey() }
  const profile = {
    storageKey: randomKey(),
    ...earlier,
    organisation: { url, authority, domain: person.home },
  }
  await saveProfile(storage, { ...profile, joining: device })
  const keys = await (
    await KeyPair.fromSeed('device', device.seed, authority, account)
  ).publicKeys()
  const { signer } = phrasePair
  const decide = async (entry: Entry | null): Promise<Rotation> => {
    const current = entry as Person
    const remove = removeOthers
      ? current.devices.map(({ key }) => key).filter((key) => key !== keys.key)
      : []
    const add = hasDevice(entry, account, keys.key)
      ? undefined
      : { ...keys, title: options.deviceTitle ?? '' }
    return rotation(authority, current, await unlock(authority, current, phrasePair), {
      remove,
      add,
    })
  }
  await changeEntryAs(session, name, decide, { signer, by: { key: signer.key } })

  const recovered = { ...profile, joining: undefined, device: { account, seed: device.seed } }
  const own = await Session.open(recovered, options)
  if (removeOthers) await scheduleResigning(own, new Outbox(own))()
  await saveProfile(storage, recovered)
  if (removeOthers) await own.shares.resealAll()
  return { name }
}

/** The edge names the authority, and the phrase's own signature in the entry bears that out. */
async function findAccount(entropy: Uint8Array, options: RecoveryOptions): Promise<Found> {
  if (!options.name.includes('@'))
    throw new RingpostError('malformed', 'Give the name in full, with its domain')
  const name = fullName(options.name, '')
  const place = { url: ringUrl(options.url), domain: domainOf(name) }
  const { authority } = await new Transport({ ...place, authority: '' }, options).call(
    'ring/hello',
    {},
    null,
  )
  const organisation: Organisation = { ...place, authority }

  for (let generation = 1; generation <= MAX_GENERATION; generation++) {
    const account = accountOf(name, generation)
    const phrasePair = await recoveryPair({ authority, account }, entropy)
    const { signer } = phrasePair
    const voice = { signer, by: { key: signer.key, account } }
    const session = Session.forKey(organisation, voice, {
      ...options,
      storage: new MemoryStorage(),
    })
    const found = await session.directory.lookup([name], { maxAge: 0 }).catch((error: unknown) => {
      if (!hasCode(error, 'unauthenticated')) throw error
    })
    if (!found) continue
    const person = only(found)
    const isSameAccount = person?.type === 'person' && person.account === account
    if (isSameAccount && (await isRecoveryOf(authority, person, phrasePair)))
      return { session, person, phrasePair }
    throw tampering(`The ring gave an entry for ${name} that this phrase did not make`)
  }
  throw new RingpostError(
    'unauthenticated',
    `That is not the recovery phrase of ${name} on this ring`,
  )
}
