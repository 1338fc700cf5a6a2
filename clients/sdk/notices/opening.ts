/** Whom mail from the Internet reaches. */
import * as v from 'valibot'
import { only, unique, zip } from '#shared/collections'
import { isAccount, membersOf } from '#shared/directory/closure'
import type { Entry } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { checkLimit } from '#shared/limits'
import { fullName, Name, nameOf } from '#shared/names'
import { isPeerFault } from '../peers/visit.ts'
import type { Session } from '../session.ts'
import { whyMissing } from './outside.ts'

const NOW = { maxAge: 0 }

/** Whom mail from outside reaches through one of the organisation's names. */
export interface Opening {
  name: string
  accounts: string[]
  /** The members of our own lists who are in no ring. A peer's lists can't make us a relay. */
  outside: string[]
}

/**
 * Anyone can put any list inside their own, so a list that is closed to outside mail stays closed
 * inside one that is open. Every refusal reads the same, so that strangers learn nothing of lists.
 */
export async function openingOf(session: Session, typed: string): Promise<Opening> {
  const name = fullName(typed, session.domain)
  const first = only(await session.directory.lookup([name], NOW))
  const accounts = new Set<string>()
  const listedHere = new Set<string>()
  const missing: string[] = []
  const passed = new Set<string>()
  for (let entries = first ? [first] : []; entries.length > 0; ) {
    const open = entries.filter(takesOutsideMail)
    for (const { type, account } of open) if (type === 'person') accounts.add(account)
    const here = new Set((await session.rings.sort(open.map((it) => it.name))).get(session))
    for (const member of open.filter((it) => here.has(it.name)).flatMap(membersOf))
      listedHere.add(member)
    const members = unique(open.flatMap(membersOf)).filter((it) => !passed.has(it))
    for (const member of members) passed.add(member)
    const named = members.filter((it) => v.is(Name, nameOf(it)))
    const found = new Map(zip(named, await lookUp(session, named.map(nameOf))))
    missing.push(...members.filter((it) => !isAccount(it) && !found.get(it)))
    entries = [...found].flatMap(([member, entry]) =>
      entry && (!isAccount(member) || entry.account === member) ? entry : [],
    )
  }
  const outside = (await whyMissing(session, missing, new Map()))
    .filter(({ address, cause }) => cause === 'outside' && listedHere.has(address))
    .map(({ address }) => address)
  const count = accounts.size + outside.length
  if (count === 0) throw new RingpostError('unknown_name', `There is no mailbox for ${name} here`)
  checkLimit('recipients', count, 'The number of recipients')
  return { name, accounts: [...accounts], outside }
}

/** A peer that is down may come back, so the mail waits. One that refuses us is left out. */
async function lookUp(session: Session, names: string[]): Promise<(Entry | null)[]> {
  const lookups = [...(await session.rings.sort(names))].map(async ([ring, own]) => {
    try {
      return zip(own, await ring.directory.lookup(own, NOW))
    } catch (error) {
      if (ring === session || !isPeerFault(error) || error.transient) throw error
      session.warn(error)
      return []
    }
  })
  const found = new Map((await Promise.all(lookups)).flat())
  return names.map((name) => found.get(name) ?? null)
}

function takesOutsideMail(entry: Entry): boolean {
  if (entry.suspended) return false
  if (entry.type === 'group') return entry.attributes.get('outside-mail') === 'allow'
  return entry.type === 'alias' || (entry.type === 'person' && entry.role === 'member')
}
