import { no } from '../refusal.ts'
import type { NewMessage } from '../store.ts'
import { readDateTime } from '../wire/dates.ts'
import { readFlags } from '../wire/flags.ts'
import { readName } from '../wire/folder-name.ts'
import type { Scanner } from '../wire/scanner.ts'
import { formatSet } from '../wire/sequence-set.ts'
import type { Command, Completion } from './command.ts'
import { openTarget } from './target.ts'

/** With MULTIAPPEND (RFC 3502). */
export const append: Command = {
  state: 'user',
  async run(session, args): Promise<Completion> {
    const name = readName(args.space())
    const messages = args.space().several(() => readMessage(args))
    args.end()
    if (messages.some(({ raw }) => raw.length === 0))
      throw no('CANNOT', 'A message is empty, so none was added')
    const folder = await openTarget(session, name)
    const uids = await folder.append(messages)
    return { code: `APPENDUID ${folder.index.uidValidity} ${formatSet(uids)}` }
  },
}

function readMessage(args: Scanner): NewMessage {
  let flags: string[] = []
  let received = Date.now()
  if (args.peek() === '(') {
    flags = readFlags(args)
    args.space()
  }
  if (args.peek() === '"') {
    received = readDateTime(args)
    args.space()
  }
  return { flags, received, raw: args.literal() }
}
