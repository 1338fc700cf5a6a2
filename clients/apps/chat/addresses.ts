/** How conversations are named, and which spaces they are in. */
import { RingpostError } from '#sdk'
import { derivedId } from '#shared/hash'
import { fullName, fullNameOrAccount } from '#shared/names'

export const PREFIX = 'chat.'

/** No room's name starts with an underscore, which marks a direct conversation's space. */
const NEW_ROOM = /^[a-z0-9][a-z0-9._-]{0,58}$/
const DIRECT = /^_[0-9a-f]{32}$/

/** `@bob@example.com`, `alice@example.com/general`, or `general` for a room whose owner is not given. */
export function addressFrom(typed: string, domain: string): string {
  const text = typed.trim()
  if (text.startsWith('@')) return `@${fullName(text.slice(1), domain)}`
  const slash = text.indexOf('/')
  const room = text.slice(slash + 1)
  const owner = slash < 0 ? '' : `${fullNameOrAccount(text.slice(0, slash), domain)}/`
  return owner + (DIRECT.test(room) ? room : roomName(room))
}

export function roomName(typed: string): string {
  // Only ASCII is folded: the Kelvin sign would otherwise become a k.
  const name = typed.trim().replace(/[A-Z]/g, (letter) => letter.toLowerCase())
  if (NEW_ROOM.test(name)) return name
  throw new RingpostError(
    'malformed',
    `${JSON.stringify(typed)} is not a room's name. Use up to 59 letters, digits and . _ -, or @NAME for a person`,
  )
}

export function spaceOfRoom(address: string): string {
  return address.replace('/', `/${PREFIX}`)
}

export function roomOfSpace(space: string): string {
  return space.replace(`/${PREFIX}`, '/')
}

/** The space that `owner` makes to talk with one holder of another name. */
export function directSpaceName(owner: string, otherAccount: string): string {
  return `${owner}/${PREFIX}_${derivedId('direct chat', otherAccount)}`
}

export function isDirectSpace(space: string): boolean {
  return DIRECT.test(roomIn(space))
}

/** Anyone can share a space of any name, and one with no address could be neither opened nor hidden. */
export function hasAddress(space: string): boolean {
  return isDirectSpace(space) || NEW_ROOM.test(roomIn(space))
}

function roomIn(space: string): string {
  return space.slice(space.indexOf('/') + 1 + PREFIX.length)
}
