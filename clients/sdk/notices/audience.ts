/** From the addresses that a sender gives to the accounts that get a copy. */
import * as v from 'valibot'
import { unique, zip } from '#shared/collections'
import { Member } from '#shared/directory/change'
import {
  type Closure,
  closureOf,
  isAccount,
  type Lookup,
  membersOf,
} from '#shared/directory/closure'
import type { Entry } from '#shared/directory/entry'
import { hasCode } from '#shared/errors'
import { checkLimit } from '#shared/limits'
import { Account, domainOf, fullName, Name, nameOf } from '#shared/names'
import { isNewHolder, Pin, pinOf } from '../contacts/contact-log.ts'
import type { RingAccess } from '../peers/rings.ts'
import { isPeerFault } from '../peers/visit.ts'
import type { Session } from '../session.ts'
import { Failure, keptIn, refusalAt } from './failure.ts'
import { whyMissing } from './outside.ts'

/** For walking entries again that have just been read. */
const CACHED = { maxAge: Number.POSITIVE_INFINITY }
/** Lists in two organisations may name each other's, and each hop costs requests. */
const MAX_HOPS = 8

/** The accounts that some addresses come to. The value is its schema, for a job's payload. */
export const Audience = v.object({
  /** Each once, however many lists lead to it. */
  accounts: v.array(Account),
  failures: v.array(Failure),
  /** The holders of the names that were given, to be pinned. */
  met: v.array(Pin),
  /** Addresses in a peer's ring that could not be reached. They do not hold up the others. */
  deferred: v.array(Name),
})
export type Audience = v.InferOutput<typeof Audience>

export interface Expansion extends Audience {
  /** The failures that the sender can put right, and is stopped by if there is still time. */
  mistakes: Failure[]
}

type Pins = ReadonlyMap<string, Pin>

/** What some addresses come to in one ring. `onward` are those that its lists have elsewhere. */
type Part = Expansion & { onward: string[]; unknown: string[]; abroad: boolean }

const NOBODY: Part = {
  accounts: [],
  failures: [],
  met: [],
  deferred: [],
  mistakes: [],
  onward: [],
  unknown: [],
  abroad: false,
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
  given: readonly string[],
  pinned: Promise<Pins>,
): Promise<Expansion> {
  const parts: Part[] = []
  const passed = new Set<string>()
  let addresses = given
  for (let hop = 0; addresses.length > 0; hop++) {
    for (const address of addresses) passed.add(address)
    const found =
      hop < MAX_HOPS ? await expandEverywhere(session, addresses, pinned) : [tooFar(addresses)]
    // A bad address that a list names is not the sender's mistake, and not theirs to pin.
    parts.push(
      ...found.map((it) =>
        hop === 0
          ? it
          : { ...it, met: [], mistakes: it.mistakes.filter(({ cause }) => cause === 'reissued') },
      ),
    )
    addresses = unique(found.flatMap(({ onward }) => onward)).filter((it) => !passed.has(it))
  }
  const accounts = unique(parts.flatMap((it) => it.accounts))
  checkLimit('recipients', accounts.length, 'The number of recipients')
  // A peer does not decide that our mail goes in the clear, nor to whom our gateway sends.
  const chosen = new Set([...given, ...parts.flatMap((it) => (it.abroad ? [] : it.onward))])
  const failures = parts.flatMap((it) => it.failures)
  const detail = "only a peer's list names it, and it is in no ring that we have pinned"
  return {
    accounts,
    failures: failures.map((it) => (chosen.has(it.address) ? it : keptIn(it, detail))),
    mistakes: parts.flatMap((it) => it.mistakes),
    met: parts.flatMap((it) => it.met),
    deferred: parts.flatMap((it) => it.deferred),
  }
}

async function expandEverywhere(
  session: Session,
  addresses: readonly string[],
  pinned: Promise<Pins>,
): Promise<Part[]> {
  const { rings, directory, identity } = session
  const names = addresses.filter((it) => v.is(Name, it))
  // The sender's own name rides along, so that signing needs no request.
  const [byRing] = await Promise.all([
    rings.sort(names, 0),
    directory.lookup([nameOf(identity.account), ...names], { maxAge: 0 }),
    pinned,
  ])
  await identity.refresh(directory)
  const pins = await pinned
  const parts = await Promise.all(
    [...byRing].map(([ring, own]) =>
      ring === session ? expandIn(directory, own, pins) : expandAbroad(ring, own, pins),
    ),
  )
  const nowhere = [
    ...addresses.filter((it) => !names.includes(it)),
    ...parts.flatMap(({ unknown }) => unknown),
  ]
  const failures = await whyMissing(session, nowhere, pins)
  return [...parts, { ...NOBODY, failures, mistakes: failures }]
}

/** Whatever goes wrong with a peer's address, it is never taken for Internet mail. */
async function expandAbroad(
  { directory, connection }: RingAccess,
  names: string[],
  pins: Pins,
): Promise<Part> {
  const { domain } = connection.transport.organisation
  // A peer is believed about its own domain only. Its lists' other members are looked for by name.
  const lookup: Lookup['lookup'] = async (asked, freshness) => {
    const own = asked.filter((it) => domainOf(it) === domain)
    const found = new Map(zip(own, await directory.lookup(own, freshness)))
    return asked.map((it) => found.get(it) ?? null)
  }
  try {
    await directory.lookup(names, { maxAge: 0 })
    const part = await expandIn({ lookup }, names, pins)
    const elsewhere = part.failures.filter(({ address }) => domainOf(address) !== domain)
    const unknown = part.unknown.map((address): Failure => ({ address, cause: 'unknown' }))
    // Its lists' owners are not ours to look up, so the sender is told of bad names in them.
    const failures = part.failures
      .filter((it) => !elsewhere.includes(it))
      .map(({ list: _, ...rest }) => rest)
    return {
      ...part,
      failures: [...failures, ...unknown],
      mistakes: [...part.mistakes, ...unknown],
      onward: [...part.onward, ...elsewhere.map(({ address }) => address)],
      unknown: [],
      abroad: true,
    }
  } catch (error) {
    if (hasCode(error, 'peer_unavailable')) return { ...NOBODY, deferred: names }
    if (!isPeerFault(error)) throw error
    const failures = names.map((address) => refusalAt(address, error))
    return { ...NOBODY, failures, mistakes: failures }
  }
}

/** `names` must have just been looked up. */
async function expandIn(directory: Lookup, names: string[], pins: Pins): Promise<Part> {
  const mistakes: Failure[] = []
  const unknown: string[] = []
  const given: Entry[] = []
  for (const [address, entry] of zip(
    names,
    await directory.lookup(names, { ...CACHED, trustAbsence: true }),
  )) {
    if (!entry || entry.type === 'deleted' || isGateway(entry)) unknown.push(address)
    else if (isNewHolder(pins, entry)) mistakes.push({ address, cause: 'reissued' })
    else if (entry.suspended) mistakes.push({ address, cause: 'suspended' })
    else given.push(entry)
  }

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
  for (const person of closure.people.filter((it) => !isGateway(it))) {
    if (!isNewHolder(pins, person)) accounts.push(person.account)
    else if (!names.includes(person.name))
      mistakes.push({ address: person.name, cause: 'reissued' })
  }
  const failures = [...mistakes, ...empty, ...failuresIn(closure)]
  return {
    ...NOBODY,
    accounts,
    failures,
    mistakes,
    unknown,
    met: given.map(pinOf),
    onward: closure.outside,
  }
}

/** It reads nobody's mail, so it gets none, by name or through a list. */
function isGateway(entry: Entry): boolean {
  return entry.type === 'person' && entry.role === 'gateway'
}

function failuresIn({ unreachable }: Closure): Failure[] {
  return unreachable.map(({ account, via, suspended }): Failure => {
    const address = nameOf(account)
    return suspended
      ? { address, cause: 'suspended' }
      : { address, cause: 'deleted', list: via?.account }
  })
}

function tooFar(addresses: readonly string[]): Part {
  const detail = `it is more than ${MAX_HOPS} organisations' lists away`
  return {
    ...NOBODY,
    failures: addresses.map((address) => ({ address, cause: 'refused', detail })),
  }
}
