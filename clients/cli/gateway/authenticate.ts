/** SPF, DKIM and DMARC. */
import { authenticate as check, type DKIMResult, type DNSResolver } from 'mailauth'
import type { Authentication, Verdict } from '#gateway'
import { RingpostError } from '#sdk'

export type Resolver = DNSResolver

/** Who connected, and whom they said that the mail is from. */
export interface Origin {
  ip: string
  helo: string
  sender: string
}

export async function authenticate(
  message: Buffer,
  origin: Origin,
  { name, resolver }: { name: string; resolver?: Resolver },
): Promise<Authentication> {
  const options = { ...origin, mta: name, resolver, disableArc: true, disableBimi: true }
  const { spf, dkim, dmarc, dmarcSkipReason } = await check(message, options)
  const checks = {
    spf: spf ? verdictOf(spf.status.result) : 'none',
    dkim: bestOf(dkim.results),
    // DMARC is not even tried on mail with several authors, which is how forgers get round it.
    dmarc: dmarcSkipReason?.startsWith('multiple')
      ? 'fail'
      : verdictOf(dmarc ? dmarc.status.result : 'none'),
  } as const
  if (checks.dmarc !== 'pass' && Object.values(checks).includes('temperror')) {
    throw new RingpostError('unavailable', "The DNS of the sender's domain did not answer")
  }
  const authors = dkim.headerFrom.map((address) => address.toLowerCase())
  const signsAutocrypt = dkim.results.some(
    ({ status, signingDomain = '', signingHeaders }) =>
      status.result === 'pass' &&
      !status.underSized &&
      authors.every((address) => address.endsWith(`@${signingDomain.toLowerCase()}`)) &&
      /(?:^|:)\s*autocrypt\s*(?::|$)/i.test(String(signingHeaders?.keys)),
  )
  return { checks, signsAutocrypt }
}

/** One good signature is enough. mailauth calls an altered body neutral, where RFC 8601 has fail. */
function bestOf(signatures: DKIMResult[]): Verdict {
  const verdicts = signatures.map(({ status }) =>
    status.comment?.startsWith('body hash') ? 'fail' : verdictOf(status.result),
  )
  const ranked = (['pass', 'temperror', 'fail'] as const).find((it) => verdicts.includes(it))
  return ranked ?? verdicts[0] ?? 'none'
}

function verdictOf(result: string): Verdict {
  if (result.startsWith('temperr')) return 'temperror'
  const known = ['pass', 'fail', 'softfail', 'neutral', 'policy', 'permerror'] as const
  return known.find((it) => it === result) ?? 'none'
}
