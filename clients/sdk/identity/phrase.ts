import { entropyToMnemonic, mnemonicToEntropy } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import type { Recovery } from '#shared/directory/change'
import { RingpostError } from '#shared/errors'
import { labelled } from '#shared/hash'
import { KeyPair } from './key-pair.ts'
import type { Owner } from './user-keys.ts'

const PHRASE_WORDS = 24

/** 256 bits as 24 words with a checksum (BIP 39). They are random, so nothing needs stretching. */
export function phraseOf(entropy: Uint8Array): string {
  return entropyToMnemonic(entropy, wordlist)
}

export async function recoveryKeys(
  { authority, account }: Owner,
  entropy: Uint8Array,
): Promise<Recovery> {
  const pair = await KeyPair.fromSeed('recovery', entropy, authority, account)
  const proof = await pair.signer.sign(proofInput({ authority, account }))
  return { ...(await pair.publicKeys()), proof }
}

export function proofInput({ authority, account }: Owner): Uint8Array {
  return labelled('signature/recovery', authority, account)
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
