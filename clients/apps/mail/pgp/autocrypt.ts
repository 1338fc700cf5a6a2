import { base64 } from '@scure/base'
import * as v from 'valibot'
import { KeyOffer } from '../delivery/internet.ts'
import { fieldText, parseStructure, summarize } from '../mime/index.ts'

/** The sender's key, if the message has one valid Autocrypt field (Autocrypt Level 1, 2.1). */
export async function autocryptOf(raw: Uint8Array): Promise<KeyOffer | undefined> {
  const { fields, contentType } = parseStructure(raw)
  const isSingle = (name: string): boolean => fields.filter((it) => it.name === name).length === 1
  if (!isSingle('autocrypt') || !isSingle('from') || contentType === 'multipart/report') return

  const attributes = new Map(
    fieldText(raw, fields, 'autocrypt')
      .split(';')
      .map((it) => /^([^=]*)=?(.*)$/.exec(it.replace(/\s/g, ''))?.slice(1) as [string, string]),
  )
  // Any other attribute is critical, unless its name starts with an underscore.
  if ([...attributes.keys()].some((it) => !/^(?:addr|keydata|prefer-encrypt|_.*|)$/.test(it)))
    return
  const address = attributes.get('addr')?.toLowerCase()
  if (address !== (await summarize(raw)).from?.address.toLowerCase()) return
  const offer = v.safeParse(KeyOffer, { address, key: fromBase64(attributes.get('keydata') ?? '') })
  return offer.success && offer.output.key.length > 0 ? offer.output : undefined
}

function fromBase64(text: string): Uint8Array | null {
  try {
    return base64.decode(text)
  } catch {
    return null
  }
}
