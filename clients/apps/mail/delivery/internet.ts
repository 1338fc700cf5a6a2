/** What passes between members and a gateway, in each direction. */
import * as v from 'valibot'
import { Account } from '#shared/names'
import { Bytes, limited, matching } from '#shared/schema'
import { Manifest } from '../manifest.ts'

export const OUTBOUND_KIND = 'outbound'

const ATOM = "[\\w!#$%&'*+/=?^`{|}~-]+"
const LABEL = '[A-Za-z0-9-]+'

/** Plain ASCII with no quoting, so that it reads the same to every server, and ends no line. */
export const EnvelopeAddress = limited(
  matching(new RegExp(`^${ATOM}(?:\\.${ATOM})*@${LABEL}(?:\\.${LABEL})+$`), 'a mail address'),
  'nameLength',
)

/** Who is told, in the signer's place, if one of the addresses in `about` fails. */
export const ReturnTo = v.object({
  accounts: limited(v.array(Account), 'recipients'),
  about: limited(v.array(EnvelopeAddress), 'recipients'),
})

/** A notice that asks a gateway to send a message. The manifest's sources are its references. */
export const Parcel = v.object({
  ...v.omit(Manifest, ['sources']).entries,
  to: limited(v.array(EnvelopeAddress), 'recipients'),
  returnTo: v.nullable(ReturnTo),
})
export type Parcel = v.InferOutput<typeof Parcel>

/** RFC 8601 2.7. */
export const Verdict = v.picklist([
  'pass',
  'fail',
  'softfail',
  'neutral',
  'none',
  'policy',
  'temperror',
  'permerror',
])
export type Verdict = v.InferOutput<typeof Verdict>

/** What the gateway's host found of a message's SPF, DKIM and DMARC. */
export const Checks = v.object({ spf: Verdict, dkim: Verdict, dmarc: Verdict })
export type Checks = v.InferOutput<typeof Checks>

/** How mail from the Internet reached the gateway. */
export const Crossing = v.object({
  /** Empty for a report. It goes into a header line, so it can hold nothing that would end one. */
  returnPath: limited(matching(/^[ -;=?-~]*$/, 'a return path'), 'nameLength'),
  /** Null if the gateway made none. */
  checks: v.nullable(Checks),
})
export type Crossing = v.InferOutput<typeof Crossing>

/** An OpenPGP key from an Autocrypt field, which the sender's domain signed. */
export const KeyOffer = v.object({
  address: EnvelopeAddress,
  key: limited(Bytes, 'pgpKeyBytes'),
})
export type KeyOffer = v.InferOutput<typeof KeyOffer>

/** Forwarding breaks SPF and lists break DKIM, so a pass of DMARC outweighs either. */
export function isJunk({ checks }: Crossing): boolean {
  return checks !== null && checks.dmarc !== 'pass' && Object.values(checks).includes('fail')
}
