import type { Mailbox } from '#mail'
import { ringpost } from '../../client.ts'
import { viewOf } from '../folder-view.ts'
import { distinct } from './addresses.ts'

const RECENT_MESSAGES = 2000
const SUGGESTIONS = 6

/**
 * Whom the account has written to, who has signed mail to it, and then the directory. Senders from
 * outside are left out: anyone could get into the suggestions under a colleague's name.
 */
export async function* addressBook(): AsyncGenerator<Mailbox[]> {
  await viewOf('sent').load()
  const recent = (id: string) => viewOf(id).messages.value?.slice(-RECENT_MESSAGES).reverse() ?? []
  const known = distinct([
    ...recent('sent').flatMap(({ to, cc }) => [...to, ...cc]),
    ...recent('inbox').flatMap(({ signer, sender }) => (signer && sender) || []),
  ])
  yield known
  // Offline, what is known will do.
  const listed = (await ringpost.names.list().catch(() => []))
    .filter((it) => it.type !== 'person' || it.role === 'member')
    .filter(({ type, name }) => type !== 'peer' && !name.startsWith('registry@'))
  yield distinct([...known, ...listed.map(({ name }) => ({ name: '', address: name }))])
}

export function suggest(book: Mailbox[], typed: string): Mailbox[] {
  const start = typed.trim().toLowerCase()
  const matches = ({ name, address }: Mailbox): boolean =>
    ` ${name} ${address}`.toLowerCase().includes(` ${start}`)
  return start ? book.filter(matches).slice(0, SUGGESTIONS) : []
}
