import { uidsOf } from '../batches.ts'
import { expungeIssued, no } from '../refusal.ts'
import type { FlagChange, IndexEntry } from '../store.ts'
import { DELETED, readFlags } from '../wire/flags.ts'
import type { Scanner } from '../wire/scanner.ts'
import { formatSet, readSequenceSet } from '../wire/sequence-set.ts'
import type { Command, Completion } from './command.ts'

/** With UNCHANGEDSINCE (RFC 7162 3.1.3). */
export const store: Command = {
  state: 'selected',
  keepsNumbers: true,
  async run(session, args, { byUid }): Promise<Completion | undefined> {
    const { view } = session
    const set = readSequenceSet(args.space())
    const { silent, ...change } = readChange(args.space())
    args.end()
    const messages = view.resolve(set, byUid)
    if (view.readOnly) throw no('NOPERM', 'The folder is read-only')
    if (!view.mayRemove && change.mode !== 'remove' && change.flags.includes(DELETED))
      throw no('NOPERM', 'Messages cannot be deleted from this folder')
    if (change.unchangedSince !== undefined) session.enableCondstore()

    const refused = new Set(
      messages.length > 0 ? await view.folder.setFlags(uidsOf(messages), change) : [],
    )
    const modified: number[] = []
    let complete = true
    for (const { number, known } of messages) {
      const entry = view.current(known.uid)
      if (refused.has(known.uid)) modified.push(byUid ? known.uid : number)
      if (!entry) complete = false
      else if (!silent || refused.has(known.uid) || !isExpected(known, change, entry)) {
        session.send(view.flagUpdate(number, entry, session.condstore))
      } else {
        session.send(view.tell(number, entry))
        if (session.condstore)
          session.output.line(`* ${number} FETCH (UID ${entry.uid} MODSEQ (${entry.modSeq}))`)
      }
    }
    if (modified.length > 0) return { code: `MODIFIED ${formatSet(modified)}` }
    // RFC 2180 4.2.
    if (!complete && !silent && !byUid) throw expungeIssued()
    return undefined
  },
}

function readChange(args: Scanner): FlagChange & { silent: boolean } {
  const unchangedSince = args.accept('(UNCHANGEDSINCE ') ? args.modSeq() : undefined
  if (unchangedSince !== undefined) args.expect(')').space()
  const mode = args.accept('+') ? 'add' : args.accept('-') ? 'remove' : 'replace'
  const silent = args.expect('FLAGS').accept('.SILENT')
  return { mode, silent, unchangedSince, flags: readFlags(args.space()) }
}

/** Whether the client can work the flags out for itself. If not, someone else changed them too. */
function isExpected(before: IndexEntry, { mode, flags }: FlagChange, after: IndexEntry): boolean {
  const expected = new Set(mode === 'replace' ? [] : before.flags.map((it) => it.toLowerCase()))
  for (const flag of flags) expected[mode === 'remove' ? 'delete' : 'add'](flag.toLowerCase())
  return (
    expected.size === after.flags.length &&
    after.flags.every((it) => expected.has(it.toLowerCase()))
  )
}
