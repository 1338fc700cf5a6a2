import { entropyToMnemonic } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import type { Recovery } from '#shared/directory/change'
import { labelled } from '#shared/hash'
import { KeyPair } from './key-pair.ts'
import type { Owner } from './user-keys.ts'

/** 256 bits as 24 words with a checksum (BIP 39). They are random, so nothing needs stretching. */
export function phraseOf(entropy: Uint8Array): string {
  return entropyToMnemonic(entropy, wordlist)
}

export async function recoveryKeys(
  { authority, account }: Owner,
  entropy: Uint8Array,
): Promise<Recovery> {
  const pair = await KeyPair.fromSeed('recovery', entropy, authority, account)
  const proof = await pair.signer.sign(labelled('signature/recovery', authority, account))
  return { ...(await pair.publicKeys()), proof }
}
