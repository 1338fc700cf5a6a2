import * as v from 'valibot'
import { RingpostError } from './errors.ts'
import { checkLimit } from './limits.ts'
import { limited, matching } from './schema.ts'

const LOCAL = '[a-z0-9](?:[a-z0-9._+-]{0,62}[a-z0-9])?'
const DNS_LABEL = '[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?'
const DOMAIN = `${DNS_LABEL}(?:\\.${DNS_LABEL})*`
const NAME = `${LOCAL}@${DOMAIN}`

export const Domain = limited(matching(new RegExp(`^${DOMAIN}$`), 'a domain'), 'nameLength')

/** A full name in lower case, such as `alice@example.com`. */
export const Name = limited(matching(new RegExp(`^${NAME}$`), 'a name@domain'), 'nameLength')

/**
 * A name and its generation, such as `alice@example.com#1`. Addresses and rights refer to accounts,
 * so a name that is issued again inherits nothing.
 */
export const Account = limited(
  matching(new RegExp(`^${NAME}#[1-9][0-9]{0,8}$`), 'a name@domain#generation'),
  'nameLength',
)

export function accountOf(name: string, generation: number): string {
  return `${name}#${generation}`
}

export function nameOf(account: string): string {
  return account.replace(/#\d+$/, '')
}

export function domainOf(nameOrAccount: string): string {
  return nameOf(nameOrAccount).replace(/^.*@/, '')
}

/** Like `fullName`, where a generation may follow to pick out one holder, as in `alice#1`. */
export function fullNameOrAccount(typed: string, homeDomain: string): string {
  const [generation = ''] = /#[1-9]\d{0,8}$/.exec(typed) ?? []
  return fullName(typed.slice(0, typed.length - generation.length), homeDomain) + generation
}

/** Reads a name as a person typed it: any letter case, and bare for one in `homeDomain`. */
export function fullName(typed: string, homeDomain: string): string {
  checkLimit('nameLength', typed.length, 'The name')
  // Only ASCII is folded: the Kelvin sign would otherwise become a k.
  const lower = typed.trim().replace(/[A-Z]/g, (letter) => letter.toLowerCase())
  const name = lower.includes('@') ? lower : `${lower}@${homeDomain}`
  if (v.is(Name, name)) return name
  throw new RingpostError(
    'malformed',
    `${JSON.stringify(typed)} is not a valid name. Use letters, digits and . _ + - before the @`,
  )
}
