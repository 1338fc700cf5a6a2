import { type Criterion, type Indexed, Matcher } from '#mail/internal'
import { inBatches, uidsOf } from '../batches.ts'
import { SearchKeys } from '../search-keys.ts'
import type { IndexEntry } from '../store.ts'
import type { Numbered, View } from '../view.ts'
import { string } from '../wire/format.ts'
import type { Scanner } from '../wire/scanner.ts'
import { formatSet } from '../wire/sequence-set.ts'
import type { Command } from './command.ts'

const RETURNS = ['MIN', 'MAX', 'ALL', 'COUNT'] as const
type Return = (typeof RETURNS)[number]

/** `id` is a UID or a sequence number, whichever was asked for. */
interface Hit {
  id: number
  modSeq: number
}

/** With ESEARCH (RFC 4731). */
export const search: Command = {
  state: 'selected',
  keepsNumbers: true,
  async run(session, args, { tag, byUid }): Promise<undefined> {
    const returns = args.space().accept('RETURN ') ? readReturns(args) : undefined
    const keys = new SearchKeys(args, session.view)
    const criterion = keys.read()
    args.end()
    if (keys.usesModSeq) session.enableCondstore()
    const hits = await find(session.view, criterion, byUid)
    const words = returns
      ? [`* ESEARCH (TAG ${string(tag)})${byUid ? ' UID' : ''}`, ...summary(hits, returns)]
      : ['* SEARCH', ...hits.map(({ id }) => id)]
    if (keys.usesModSeq && hits.length > 0) {
      const highest = reported(hits, returns).reduce((most, it) => Math.max(most, it.modSeq), 0)
      words.push(returns ? `MODSEQ ${highest}` : `(MODSEQ ${highest})`)
    }
    session.output.line(words.join(' '))
  },
}

function readReturns(args: Scanner): Return[] {
  const returns = args.list(() => args.oneOf(RETURNS), { mayBeEmpty: true })
  args.space()
  return returns.length > 0 ? returns : ['ALL']
}

/** Reads only the messages that the index cannot decide. One that has gone matches nothing. */
async function find(view: View, criterion: Criterion, byUid: boolean): Promise<Hit[]> {
  const matcher = new Matcher(criterion)
  const hits: Hit[] = []
  const indexed = (entry: IndexEntry): Indexed => {
    const { uid, modSeq, received, wireSize } = entry
    return { uid, modSeq, received, size: wireSize, flags: view.flagsOf(entry) }
  }
  const hit = ({ number, known }: Numbered): void => {
    hits.push({ id: byUid ? known.uid : number, modSeq: known.modSeq })
  }
  const undecided: Numbered[] = []
  for (const [index, { uid }] of view.known.entries()) {
    const known = view.current(uid)
    if (!known) continue
    const matches = matcher.matchesIndex(indexed(known))
    if (matches) hit({ number: index + 1, known })
    else if (matches === undefined) undecided.push({ number: index + 1, known })
  }
  for await (const batch of inBatches(undecided)) {
    const raws = await view.folder.read(uidsOf(batch))
    for (const message of batch) {
      const raw = raws.get(message.known.uid)
      if (raw && matcher.matches(indexed(message.known), raw)) hit(message)
    }
  }
  return hits.sort((a, b) => a.id - b.id)
}

function summary(hits: Hit[], returns: Return[]): string[] {
  const ids = hits.map(({ id }) => id)
  const values = { MIN: ids[0], MAX: ids.at(-1), ALL: formatSet(ids), COUNT: ids.length }
  const given = RETURNS.filter((it) => returns.includes(it) && (it === 'COUNT' || ids.length > 0))
  return given.map((name) => `${name} ${values[name]}`)
}

/** RFC 4731 3.2: with only MIN or MAX, MODSEQ speaks of those messages alone. */
function reported(hits: Hit[], returns: Return[] = ['ALL']): Hit[] {
  if (returns.includes('ALL') || returns.includes('COUNT')) return hits
  return returns.flatMap((name) => hits.at(name === 'MIN' ? 0 : -1) ?? [])
}
