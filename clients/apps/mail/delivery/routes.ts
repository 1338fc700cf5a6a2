/** Which way mail takes to each recipient, and so who can read it. */
import * as v from 'valibot'
import { type Addressing, type Audience, explainFailure, type Ringpost, RingpostError } from '#sdk'
import { registryOf } from '#shared/directory/change'
import { isTransient, messageOf } from '#shared/errors'
import { Account, nameOf } from '#shared/names'
import { within } from '#shared/patience'
import { PgpKeys } from '../pgp/keys.ts'
import { EnvelopeAddress } from './internet.ts'

/** One recipient, and who can read the mail on its way there. */
export interface Route {
  address: string
  /** `pgp`: the gateway sees the addresses only. `plain`: it and the Internet see everything. */
  protection: 'end-to-end' | 'pgp' | 'plain'
}

/** The recipients who are reached through a gateway. */
export const Exit = v.object({
  gateway: Account,
  plain: v.array(v.string()),
  pgp: v.array(v.string()),
})
export type Exit = v.InferOutput<typeof Exit>

export interface Routing {
  /** It keeps the failures of those outside addresses that can't be reached. */
  audience: Audience
  exits: Exit[]
}

/** Only an address that the SDK found to be outside every known ring gets an exit. */
export async function route(ringpost: Ringpost, audience: Audience): Promise<Routing> {
  const outside = audience.failures.filter(({ cause }) => cause === 'outside')
  const gateway = outside.length > 0 && (await gatewayFor(ringpost))
  if (!gateway) return { audience, exits: [] }

  const keys = await new PgpKeys(ringpost).log.read()
  const exit: Exit = { gateway, plain: [], pgp: [] }
  const failures = audience.failures.filter(({ cause }) => cause !== 'outside')
  for (const { address } of outside) {
    const key = keys.get(address.toLowerCase())?.key
    const detail = await obstacleTo(address, key)
    if (detail) failures.push({ address, cause: 'unsent', detail })
    else exit[key ? 'pgp' : 'plain'].push(address)
  }
  return { audience: { ...audience, failures }, exits: [exit] }
}

export function addressesOf(exits: Exit[]): string[] {
  return exits.flatMap(({ plain, pgp }) => [...plain, ...pgp])
}

/** Throws if an address that was typed can't be reached. In an outage there are no `exits` yet. */
export async function plan(
  ringpost: Ringpost,
  typed: readonly string[],
  patienceMs?: number,
): Promise<{ to: Addressing; exits?: Exit[] }> {
  const to = await ringpost.notices.address(typed, { outside: true, patienceMs })
  if (!to.audience) return { to }
  try {
    const { audience, exits } = await within(patienceMs, route(ringpost, to.audience))
    const stuck = audience.failures.filter(
      (it) =>
        (it.cause === 'outside' || it.cause === 'unsent') && to.addresses.includes(it.address),
    )
    if (stuck.length === 0) return { to: { ...to, audience }, exits }
    throw new RingpostError('unknown_name', stuck.map(explainFailure).join('. '))
  } catch (error) {
    if (isTransient(error)) return { to }
    throw error
  }
}

export function routesOf({ audience, exits }: Routing): Route[] {
  const as = (protection: Route['protection'], addresses: string[]): Route[] =>
    addresses.map((address) => ({ address, protection }))
  return [
    ...as('end-to-end', [...audience.accounts.map(nameOf), ...audience.deferred]),
    ...as(
      'pgp',
      exits.flatMap(({ pgp }) => pgp),
    ),
    ...as(
      'plain',
      exits.flatMap(({ plain }) => plain),
    ),
  ]
}

/** The gateway that the registry of the account's domain names, or else the organisation's. */
async function gatewayFor({ names, name, organisation }: Ringpost): Promise<string | null> {
  for (const registry of new Set([name, `@${organisation.domain}`].map(registryOf))) {
    const account = (await names.lookup(registry))?.attributes.get('gateway') ?? ''
    if (!v.is(Account, account)) continue
    const entry = await names.lookup(nameOf(account))
    const isGateway = entry?.type === 'person' && entry.role === 'gateway'
    return isGateway && entry.account === account && !entry.suspended ? account : null
  }
  return null
}

/** A key that has expired stops the mail: its holder's mail must not quietly go in the clear. */
async function obstacleTo(address: string, key?: Uint8Array): Promise<string | null> {
  if (!v.is(EnvelopeAddress, address)) return 'a gateway takes only unquoted ASCII addresses'
  try {
    if (key) await (await import('../pgp/openpgp.ts')).checkUsable(key)
    return null
  } catch (error) {
    if (!(error instanceof RingpostError)) throw error
    return `${messageOf(error)}. Import a newer one, or run \`ringpost pgp remove ${address}\``
  }
}
