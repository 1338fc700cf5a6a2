import { Gateway } from '#gateway'
import type { Ringpost } from '#sdk'
import { registryOf } from '#shared/directory/change'
import { messageOf } from '#shared/errors'
import { MINUTE } from '#shared/limits'
import { nameOf } from '#shared/names'
import { hasErrno } from '../errors.ts'
import { type Finding, failure, ok, skipped, warning } from './finding.ts'

/** A host that died during a send leaves the message for 15 minutes. */
const OVERDUE_MS = 20 * MINUTE

type ResolveMx = (domain: string) => Promise<{ exchange: string }[]>

export interface GatewayMeans {
  /** Left out for a ring on this machine, whose domain is in no DNS. */
  resolveMx?: ResolveMx
  /** The gateway's own client, if this machine has its home. */
  gateway?: Ringpost
}

export async function checkGateway(ringpost: Ringpost, means: GatewayMeans): Promise<Finding> {
  const { names, organisation } = ringpost
  const { domain } = organisation
  const account = (await names.lookup(registryOf(`@${domain}`)))?.attributes.get('gateway')
  if (!account) return skipped('There is none. For Internet mail, run `ringpost deploy --gateway`')
  const name = nameOf(account)
  const entry = await names.lookup(name)
  if (entry?.type !== 'person' || entry.account !== account) {
    return failure(
      `${name} was invited, but has no account, so outgoing mail is refused`,
      'Join with its code, or run `ringpost deploy --gateway`',
    )
  }
  if (entry.suspended)
    return failure(`${name} is suspended`, `Run \`ringpost name resume ${name}\``)

  const { resolveMx, gateway } = means
  const dns = resolveMx ? await checkMx(domain, resolveMx) : ok('DNS was not asked')
  if (dns.result !== 'ok') return dns
  const queue =
    gateway?.account === account
      ? await checkQueue(gateway)
      : ok('Only its own home sees its queue')
  return queue.result === 'ok' ? ok(`It is ${name}. ${dns.detail}. ${queue.detail}`) : queue
}

async function checkMx(domain: string, resolveMx: ResolveMx): Promise<Finding> {
  try {
    // An empty name is the null MX of RFC 7505.
    const hosts = (await resolveMx(domain)).map(({ exchange }) => exchange).filter(Boolean)
    if (hosts.length > 0) return ok(`Mail for ${domain} goes to ${hosts.join(', ')}`)
  } catch (error) {
    if (!hasErrno(error, 'ENODATA', 'ENOTFOUND')) {
      return warning(`DNS gave no answer for ${domain} (${messageOf(error)})`, 'Try again shortly')
    }
  }
  return failure(
    `${domain} has no MX record, so no mail comes in`,
    "Turn on Email Routing in Cloudflare's dashboard, or add a record for the SMTP host",
  )
}

async function checkQueue(ringpost: Ringpost): Promise<Finding> {
  const queue = await (await Gateway.open(ringpost)).queue()
  const overdue = queue.filter(({ due, accepted }) => (due || accepted) < Date.now() - OVERDUE_MS)
  if (overdue.length > 0) {
    return failure(
      `No host is sending: ${overdue.length} of ${queue.length} messages are overdue`,
      'Run `ringpost deploy --gateway both`, or `ringpost gateway --relay URL`',
    )
  }
  const problem = queue.find((it) => it.problem)?.problem
  if (problem)
    return warning(`Mail is held up: ${problem}`, 'See `ringpost gateway queue` in its home')
  return ok(`Waiting to be sent: ${queue.length}`)
}
