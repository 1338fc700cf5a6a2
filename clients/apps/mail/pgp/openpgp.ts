/** All use of OpenPGP.js, which is large. Import this module only when it is needed. */
import { createMessage, encrypt, type Key, readKey, readKeys } from 'openpgp'
import { RingpostError } from '#sdk'
import { messageOf } from '#shared/errors'
import { checkLimit } from '#shared/limits'

const ARMOUR = /-----BEGIN PGP (\w+) KEY BLOCK-----.*?-----END PGP \1 KEY BLOCK-----/gs
/** The first byte of a public or secret key packet, in the old format or the new (RFC 9580 4.2). */
const KEY_PACKET_STARTS = [0x94, 0x95, 0x96, 0x98, 0x99, 0x9a, 0xc5, 0xc6]

export interface PublicKey {
  fingerprint: string
  /** Those of its user ids that it has signed and not revoked. */
  addresses: string[]
  key: Uint8Array
}

/** Throws `malformed` unless every key in the file is public and can be encrypted to. */
export async function readPublicKeys(file: Uint8Array): Promise<PublicKey[]> {
  const keys = await explained('This is not an OpenPGP key', () => keysIn(file))
  return Promise.all(keys.map(describe))
}

export async function checkUsable(binaryKey: Uint8Array): Promise<void> {
  await checkEncrypts(await readKey({ binaryKey }))
}

/** In ASCII armour. */
export function encryptTo(keys: Uint8Array[], binary: Uint8Array): Promise<string> {
  return explained('It could not be encrypted', async () => {
    const encryptionKeys = await Promise.all(keys.map((binaryKey) => readKey({ binaryKey })))
    return encrypt({ message: await createMessage({ binary }), encryptionKeys })
  })
}

/** Armour may stand among other text, indented, and in the UTF-16 that PowerShell's `>` writes. */
async function keysIn(file: Uint8Array): Promise<Key[]> {
  const text = new TextDecoder().decode(file.filter((byte) => byte !== 0)).replaceAll('\u00a0', ' ')
  const blocks = text.match(ARMOUR)
  if (!blocks && KEY_PACKET_STARTS.includes(file[0] ?? 0)) return readKeys({ binaryKeys: file })
  if (!blocks) throw new Error('it has no whole PGP PUBLIC KEY BLOCK, and no valid Autocrypt field')
  const tidy = (block: string): string => block.replace(/[ \t]*(?:\r\n?|\n)[ \t]*/g, '\n')
  return (await Promise.all(blocks.map((it) => readKeys({ armoredKeys: tidy(it) })))).flat()
}

async function describe(key: Key): Promise<PublicKey> {
  if (key.isPrivate()) {
    throw new RingpostError('malformed', 'This is a private key. Give the public one')
  }
  await checkEncrypts(key)
  const addresses: string[] = []
  for (const user of key.users) {
    // Others' certifications and photographs are of no use here, and can be very large.
    user.otherCertifications = []
    const [check] = await Promise.allSettled([user.verify()])
    if (check.status === 'fulfilled' && user.userID?.email) addresses.push(user.userID.email)
  }
  key.users = key.users.filter(({ userID }) => userID)
  const bytes = key.write()
  checkLimit('pgpKeyBytes', bytes.length, 'The key')
  return { fingerprint: key.getFingerprint().toUpperCase(), addresses, key: bytes }
}

async function checkEncrypts(key: Key): Promise<void> {
  const problem = `The OpenPGP key ${key.getFingerprint().toUpperCase()} can't be used`
  await explained(problem, () => key.getEncryptionKey())
}

async function explained<T>(problem: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work()
  } catch (cause) {
    throw new RingpostError('malformed', `${problem} (${messageOf(cause)})`, { cause })
  }
}
