/** From the addresses that a sender gives to the accounts that get a copy. */
import * as v from 'valibot'
import { unique, zip } from '#shared/collections'
import { Member, registryOf } from '#shared/directory/change'
import { type Closure, closureOf, isAccount, membersOf } from '#shared/directory/closure'
import type { Entry } from '#shared/directory/entry'
import { checkLimit } from '#shared/limits'
import { Account, domainOf, fullName, Name, nameOf } from '#shared/names'
import { isNewHolder, Pin, pinOf } from '../contacts/contact-log.ts'
import type { Session } from '../session.ts'
import { Failure } from './failure.ts'
import { routeOutside } from './outside.ts'

/** For walking entries again that have just been read. */
const CACHED = { maxAge: Number.POSITIVE_INFINITY }

export const Audience = v.object({
  /** Each once, however many lists lead to it. */
  accounts: v.array(Account),
  failures: v.array(Failure),
  /** The holders of the names that were given, to be pinned. */
  met: v.array(Pin),
})
export type Audience = v.InferOutput<typeof Audience>

export interface Expansion extends Audience {
  /** The failures that the sender can put right, and is stopped by if there is still time. */
  mistakes: Failure[]
}

/** A full name in lower case, or an outside address that no name could be, as it was typed. */
export function addressFrom(typed: string, homeDomain: string): string {
  const address = typed.trim()
  const foreign = domainOf(address).toLowerCase() !== homeDomain && !isAccount(address)
  const unlikeNames = v.is(Member, address) && !v.is(Name, address.toLowerCase())
  return foreign && unlikeNames ? address : fullName(typed, homeDomain)
}

/** Reads the directory afresh. `pinned` is awaited late, so that its request overlaps the lookup. */
export async function expand(
  session: Session,
  addresses: readonly string[],
  pinned: Promise<ReadonlyMap<string, Pin>>,
): Promise<Expansion> {
  const [entries, pins] = await Promise.all([lookUp(session, addresses), pinned])
  const mistakes = await missing(
    session,
    addresses.filter((it) => !entries.has(it)),
  )
  const given: Entry[] = []
  for (const entry of entries.values()) {
    if (isNewHolder(pins, entry)) mistakes.push({ address: entry.name, cause: 'reissued' })
    else if (entry.suspended) mistakes.push({ address: entry.name, cause: 'suspended' })
    else given.push(entry)
  }

  const { directory } = session
  await closureOf(directory, given.flatMap(membersOf), { maxAge: 0 })
  const usable: string[] = []
  const empty: Failure[] = []
  for (const { name: address, account } of given) {
    const { people, groups, outside } = await closureOf(directory, [account], CACHED)
    const isList = groups.some(({ type }) => type === 'group')
    if (people.length > 0 || isList) usable.push(account)
    else mistakes.push({ address, cause: 'unknown' })
    if (isList && people.length + outside.length === 0) empty.push({ address, cause: 'empty' })
  }

  const closure = await closureOf(directory, usable, CACHED)
  const accounts: string[] = []
  for (const person of closure.people) {
    if (!isNewHolder(pins, person)) accounts.push(person.account)
    else if (!entries.has(person.name)) mistakes.push({ address: person.name, cause: 'reissued' })
  }
  checkLimit('recipients', accounts.length, 'The number of recipients')
  const failures = [...mistakes, ...empty, ...failuresIn(closure)]
  return { accounts, failures, mistakes, met: given.map(pinOf) }
}

/** The names that are in use. The sender's own rides along, so that signing needs no request. */
async function lookUp(
  { directory, identity }: Session,
  addresses: readonly string[],
): Promise<Map<string, Entry>> {
  const names = addresses.filter((it) => v.is(Name, it))
  const [, ...found] = await directory.lookup([nameOf(identity.account), ...names], { maxAge: 0 })
  await identity.refresh(directory)
  return new Map(found.flatMap((it) => (it && it.type !== 'deleted' ? [[it.name, it]] : [])))
}

/** An unknown name in one of the organisation's domains is never taken for an outside address. */
async function missing(session: Session, addresses: string[]): Promise<Failure[]> {
  const { directory, organisation, domain } = session
  const ours = new Set([organisation.domain, domain].map((it) => registryOf(`@${it}`)))
  const isOurs = (address: string): boolean => ours.has(registryOf(address.toLowerCase()))
  const others = unique(addresses.filter((it) => !isOurs(it)).map((it) => it.toLowerCase()))
  const asked = [...others, ...others.map(registryOf)].filter((it) => v.is(Name, it))
  for (const [name, entry] of zip(asked, await directory.lookup(asked, { maxAge: 0 }))) {
    if (entry) ours.add(registryOf(name))
  }
  return [
    ...addresses.filter(isOurs).map((address): Failure => ({ address, cause: 'unknown' })),
    ...routeOutside(addresses.filter((it) => !isOurs(it))).failures,
  ]
}

function failuresIn({ unreachable, outside }: Closure): Failure[] {
  const inside = unreachable.map(({ account, via, suspended }): Failure => {
    const address = nameOf(account)
    return suspended
      ? { address, cause: 'suspended' }
      : { address, cause: 'deleted', list: via?.account }
  })
  return [...inside, ...routeOutside(outside).failures]
}
