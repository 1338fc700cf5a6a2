/** What is known of where a message came from and where it went. */
import type { Mailbox, Message } from '#mail'
import { formatTime, plain } from '../../format.ts'
import { href } from '../../router.ts'
import { Badge, Notice } from '../../ui/states.tsx'
import { formatMailboxes } from '../compose/addresses.ts'
import { useProtection } from '../compose/protection.ts'

export function Warnings({
  message: { outside, from, sender, signer, cautions },
}: {
  message: Message
}) {
  const failed =
    Object.values(outside?.checks ?? {}).includes('fail') && outside?.checks?.dmarc !== 'pass'
  return (
    <>
      {outside && (
        <Notice tone={failed ? 'danger' : 'warning'} icon="globe">
          Ordinary Internet mail: it was not encrypted on its way here, and{' '}
          {failed ? 'it failed the checks on its sender' : 'its sender is only a claim'}.
        </Notice>
      )}
      {signer && from && from.address !== sender?.address && (
        <Notice tone="warning">
          It says it is from {plain(formatMailboxes([from]))}, but {signer} signed it.
        </Notice>
      )}
      {cautions.includes('new-holder') && (
        <Notice tone="danger">
          The name {signer} has passed to someone new.{' '}
          <a href={href('settings', 'people', signer ?? '')}>Compare fingerprints</a> before you
          answer.
        </Notice>
      )}
      {cautions.includes('removed-device') && (
        <Notice tone="danger">The device that signed this had been removed when it arrived.</Notice>
      )}
    </>
  )
}

export function Details({
  message,
  to,
  cc,
}: {
  message: Message
  to: readonly Mailbox[]
  cc: readonly Mailbox[]
}) {
  const { signer, outside, date, received } = message
  const checks = Object.entries(outside?.checks ?? {}).map(
    ([name, it]) => `${name.toUpperCase()} ${it}`,
  )
  const recipients = (list: readonly Mailbox[]) =>
    list.length > 0 && list.map((it, at) => <Recipient key={at} mailbox={it} signed={!!signer} />)
  const facts = {
    To: recipients(to),
    Cc: recipients(cc),
    'Signed by': signer ?? 'Nobody, so the sender is not verified',
    Gateway: outside && `${outside.gateway} (${checks.join(', ') || 'nothing was checked'})`,
    Written: date !== null && formatTime(date),
    Received: formatTime(received),
  }
  return (
    <dl class="facts">
      {Object.entries(facts).map(
        ([name, fact]) => fact && [<dt key="t">{name}</dt>, <dd key="d">{fact}</dd>],
      )}
    </dl>
  )
}

function Recipient({ mailbox, signed }: { mailbox: Mailbox; signed: boolean }) {
  return (
    <div class="row">
      <bdi>{plain(formatMailboxes([mailbox]))}</bdi>
      {signed && <Reached address={mailbox.address} />}
    </div>
  )
}

function Reached({ address }: { address: string }) {
  const protection = useProtection(address)
  return (
    protection && protection.tone !== 'danger' && <Badge {...protection}>{protection.title}</Badge>
  )
}
