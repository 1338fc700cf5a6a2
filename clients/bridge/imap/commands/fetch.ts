import { inBatches } from '../batches.ts'
import { Fetcher } from '../fetch/fetcher.ts'
import { readFetchItems } from '../fetch/items.ts'
import { expungeIssued } from '../refusal.ts'
import { readSequenceSet } from '../wire/sequence-set.ts'
import type { Command } from './command.ts'

export const fetch: Command = {
  state: 'selected',
  keepsNumbers: true,
  async run(session, args, { byUid }): Promise<undefined> {
    const { view } = session
    const set = readSequenceSet(args.space())
    const items = readFetchItems(args.space())
    const changedSince = args.accept(' (CHANGEDSINCE ') ? args.modSeq() : undefined
    if (changedSince !== undefined) {
      args.expect(')')
      items.push({ from: 'index', name: 'MODSEQ' })
    }
    args.end()
    if (byUid) items.push({ from: 'index', name: 'UID' })
    if (items.some(({ name }) => name === 'MODSEQ')) session.enableCondstore()

    const messages = view.resolve(set, byUid).filter(({ known }) => {
      const entry = view.current(known.uid) ?? (byUid ? undefined : known)
      return entry && entry.modSeq > (changedSince ?? 0)
    })
    const fetcher = new Fetcher(session, items)
    let complete = true
    for await (const batch of inBatches(messages))
      if (!(await fetcher.answer(batch))) complete = false
    if (fetcher.damage) throw fetcher.damage
    // RFC 2180 4.1.2. By UID, a message that has gone is simply not there.
    if (!complete && !byUid) throw expungeIssued()
  },
}
