import { domainOf } from '#shared/names'
import { ringpost } from '../client.ts'
import { plain } from '../format.ts'

/** Without the domain, if that is this account's too. */
export function shortName(name: string): string {
  const home = `@${domainOf(ringpost.name)}`
  return plain(name.endsWith(home) ? name.slice(0, -home.length) : name)
}

/** `alice@example.com/general` is Alice's, and is called `general`. */
export function partsOf(address: string): { owner: string; name: string; isOwn: boolean } {
  const slash = address.indexOf('/')
  const owner = slash < 0 ? ringpost.name : address.slice(0, slash)
  return { owner, name: plain(address.slice(slash + 1)), isOwn: owner === ringpost.name }
}

export function namesIn(typed: string): string[] {
  return typed.split(/[\s,;]+/).filter(Boolean)
}

/** People type "Spring launch", where a space needs `spring-launch`. */
export function nameFrom(typed: string): string {
  return typed.toLowerCase().replace(/\s+/g, '-')
}
