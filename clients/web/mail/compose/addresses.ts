import type { Mailbox } from '#mail'

/** A name in quotes, an address in angle brackets, or anything else up to a separator. */
const ENTRY = /(?:"[^"]*"|<[^<>]*>|[^,;\n])+/g

/** Reads addresses as people type or paste them. A name with no domain is in `domain`. */
export function parseAddresses(typed: string, domain: string): Mailbox[] {
  return (typed.match(ENTRY) ?? []).flatMap((entry) => {
    const [, name = '', bracketed] = /^([^<]*)<([^<>]*)>\s*$/.exec(entry) ?? []
    return (bracketed === undefined ? entry.split(/\s+/) : [bracketed.trim()])
      .map((address) => address.replace(/^mailto:/i, ''))
      .filter((address) => address !== '')
      .map((address) => ({
        name: name.trim().replace(/^"(.*)"$/, '$1'),
        address: address.includes('@') ? address : `${address}@${domain}`,
      }))
  })
}

export function formatMailboxes(list: Mailbox[]): string {
  return list.map(({ name, address }) => (name ? `${name} <${address}>` : address)).join(', ')
}

/** The first for each address, leaving out those in `others`. */
export function distinct(list: Mailbox[], others: Mailbox[] = []): Mailbox[] {
  const seen = new Set(others.map(({ address }) => address.toLowerCase()))
  return list.filter(
    ({ address }) => !seen.has(address.toLowerCase()) && seen.add(address.toLowerCase()),
  )
}
