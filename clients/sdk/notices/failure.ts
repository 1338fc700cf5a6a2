import * as v from 'valibot'
import { unique } from '#shared/collections'
import type { Entry } from '#shared/directory/entry'
import { type ErrorCode, RingpostError } from '#shared/errors'
import { Account, domainOf, nameOf } from '#shared/names'

const MAX_DETAIL_LENGTH = 200

/** Why one recipient does not get a notice. */
export const Failure = v.object({
  address: v.string(),
  cause: v.picklist([
    'unknown',
    'deleted',
    'reissued',
    'suspended',
    'empty',
    'outside',
    'expired',
    'refused',
    'unsent',
    'bounced',
  ]),
  /** Set if the notice was on its way to this account, and so may hold data for it. */
  account: v.optional(Account),
  /** Set for a bad name inside a list: the group or alias that names it. */
  list: v.optional(Account),
  /** The edge's or a mail server's own words, or why a gateway would not send. */
  detail: v.optional(v.string()),
})
export type Failure = v.InferOutput<typeof Failure>

/** A failure in words, for the sender. */
export function explainFailure({ address, cause, list, detail }: Failure): string {
  if (list) return `${nameOf(list)} lists ${address}, whose account has been deleted`
  return {
    unknown: `There is nobody called ${address}`,
    deleted: `The account of ${address} has been deleted`,
    reissued: `${address} has been given to someone new`,
    suspended: `${address} is suspended`,
    empty: `The list ${address} has nobody who can be reached`,
    outside: `${address} is outside the organisation, and no gateway is set up`,
    expired: `The inbox of ${address} could not be reached in time${detail ? `: ${detail}` : ''}`,
    refused: `The inbox of ${address} refused it: ${detail}`,
    unsent: `Nothing was sent to ${address}: ${detail}`,
    bounced: `The mail server for ${address} refused it: ${detail}`,
  }[cause]
}

/** For a send that has not been accepted yet, and so can simply be refused. */
export function refusalOf(failures: readonly Failure[]): RingpostError {
  const reasons = failures.map((failure) => {
    if (failure.cause !== 'reissued') return explainFailure(failure)
    const command = `ringpost verify ${failure.address}`
    return (
      `${explainFailure(failure)}, so nothing was sent. Compare the fingerprint that ` +
      `\`${command}\` shows with theirs, and then run \`${command} --accept\``
    )
  })
  const changed = failures.some(({ cause }) => cause === 'reissued')
  const refused = failures.some(({ cause }) => cause === 'refused')
  const code: ErrorCode = changed ? 'identity_changed' : refused ? 'peer_refused' : 'unknown_name'
  return new RingpostError(code, reasons.join('. '))
}

export function refusalAt(address: string, { message }: RingpostError): Failure {
  return { address, cause: 'refused', detail: message.slice(0, MAX_DETAIL_LENGTH) }
}

/** Keeps an address that is in no ring from being handed to a gateway. */
export function keptIn(failure: Failure, detail: string): Failure {
  return failure.cause === 'outside' ? { ...failure, cause: 'unsent', detail } : failure
}

/** The failure of an account that its name's entry no longer stands for, if it does not. */
export function lossOf(account: string, entry: Entry | null): Failure | undefined {
  if (entry?.type === 'person' && entry.account === account) return undefined
  const cause = entry && entry.type !== 'deleted' ? 'reissued' : 'deleted'
  return { address: nameOf(account), cause, account }
}

export function peersAway(deferred: readonly string[]): RingpostError {
  const domains = unique(deferred.map(domainOf)).join(' and ')
  return new RingpostError('peer_unavailable', `The ring of ${domains} can't be reached`)
}
