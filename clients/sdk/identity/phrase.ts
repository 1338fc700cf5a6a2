import { entropyToMnemonic, mnemonicToEntropy } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { concatBytes, equalBytes } from '#shared/bytes'
import type { Recovery } from '#shared/directory/change'
import type { FirstKeys, Person } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { hashSync, labelled } from '#shared/hash'
import { verify } from '#shared/signature'
import { KeyPair } from './key-pair.ts'
import type { Owner } from './user-keys.ts'

const PHRASE_WORDS = 24

/** 256 bits as 24 words with a checksum (BIP 39). They are random, so nothing needs stretching. */
export function phraseOf(entropy: Uint8Array): string {
  return entropyToMnemonic(entropy, wordlist)
}

export function recoveryPair({ authority, account }: Owner, entropy: Uint8Array): Promise<KeyPair> {
  return KeyPair.fromSeed('recovery', entropy, authority, account)
}

export async function recoveryKeys(
  owner: Owner,
  entropy: Uint8Array,
  firstKeys: FirstKeys,
): Promise<Recovery> {
  const pair = await recoveryPair(owner, entropy)
  const proof = await pair.signer.sign(proofInput(owner, firstKeys))
  return { ...(await pair.publicKeys()), proof }
}

/** Whether `pair` is the entry's recovery key, and was made for this very account. */
export async function isRecoveryOf(
  authority: string,
  { account, recovery, firstKeys }: Person,
  pair: KeyPair,
): Promise<boolean> {
  const { key, sealKey } = await pair.publicKeys()
  if (recovery.key !== key || !equalBytes(recovery.sealKey, sealKey)) return false
  return verify(key, recovery.proof, proofInput({ authority, account }, firstKeys))
}

/** It names the first keys, or whoever can claim the name could copy it into a claim of their own. */
function proofInput({ authority, account }: Owner, first: FirstKeys): Uint8Array {
  const { device, recovery, userKey } = first
  const sealKeys = hashSync(concatBytes([device.sealKey, recovery.sealKey, userKey.sealKey]))
  return labelled('signature/recovery', authority, account, device.key, recovery.key, sealKeys)
}

/** Reads a phrase as people write it down: in any letter case, on several lines, perhaps numbered. */
export function entropyOf(phrase: string): Uint8Array {
  const words =
    phrase
      .normalize('NFKC')
      .toLowerCase()
      .match(/\p{L}+/gu) ?? []
  const unknown = words.findIndex((word) => !wordlist.includes(word))
  if (unknown >= 0) throw notAPhrase(`word ${unknown + 1} is misspelt`)
  if (words.length !== PHRASE_WORDS)
    throw notAPhrase(`it has ${words.length} words, not ${PHRASE_WORDS}`)
  try {
    return mnemonicToEntropy(words.join(' '), wordlist)
  } catch {
    throw notAPhrase('a word is wrong or out of order')
  }
}

function notAPhrase(reason: string): RingpostError {
  return new RingpostError('malformed', `That is not a recovery phrase: ${reason}`)
}
