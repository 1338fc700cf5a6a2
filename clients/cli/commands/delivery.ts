import type { Command } from 'commander'
import { nameOf } from '#shared/names'
import { connect, openClient } from '../client.ts'
import { formatTime, type JsonOption, jsonOption, note, printResult, table } from '../output.ts'

const NAMES_SHOWN = 5

/** Adds to `mail`, so it comes after that in the program's list. */
export function deliveryCommands(program: Command): void {
  const mail = program.commands.find((command) => command.name() === 'mail') as Command

  mail
    .command('poll')
    .description('say whether new mail is waiting, in one request')
    .option(...jsonOption)
    .action(poll)

  mail
    .command('pending')
    .description('list sent mail that its recipients have yet to take in')
    .option(...jsonOption)
    .action(pending)

  mail
    .command('block')
    .description("drop a sender's mail unread, on all your devices; with no name, list the blocked")
    .argument('[name...]')
    .option(...jsonOption)
    .action(block)

  mail
    .command('unblock')
    .description("take a sender's mail again")
    .argument('<name...>')
    .action(async (names: string[], _options: object, command: Command) => {
      const { contacts } = (await connect(command)).ringpost
      for (const name of names) await contacts.unblock(name)
    })

  mail
    .command('set-aside')
    .description('list the mail that came but could not be opened')
    .option('--retry', 'try it again first')
    .option(...jsonOption)
    .action(setAside)
}

async function poll(options: JsonOption, command: Command): Promise<void> {
  const empty = !(await (await openClient(command)).mail.hasNewMail())
  printResult(options, { empty }, () => (empty ? 'empty' : 'new mail'))
}

async function pending(options: JsonOption, command: Command): Promise<void> {
  const messages = await (await connect(command)).mail.pending()
  const rows = messages.map(({ sent, waiting, subject }) => {
    const more = waiting.length > NAMES_SHOWN ? ` and ${waiting.length - NAMES_SHOWN} more` : ''
    return [formatTime(sent), waiting.slice(0, NAMES_SHOWN).join(', ') + more, subject]
  })
  if (rows.length === 0) note('No sent mail is waiting to be taken in')
  const json = messages.map((it) => ({ ...it, sent: new Date(it.sent).toISOString() }))
  printResult(options, json, () => tableOf(['SENT', 'NOT TAKEN BY', 'SUBJECT'], rows))
}

async function block(names: string[], options: JsonOption, command: Command): Promise<void> {
  const { contacts } = (await connect(command)).ringpost
  for (const name of names) await contacts.block(name)
  const blocked = await contacts.blocked()
  if (blocked.length === 0) note('Nobody is blocked')
  printResult(options, blocked, () => blocked.join('\n'))
}

async function setAside(
  options: JsonOption & { retry?: boolean },
  command: Command,
): Promise<void> {
  const { mail } = await connect(command)
  if (options.retry) note(`Taken into INBOX: ${(await mail.retrySetAside()).taken}`)
  const kept = (await mail.setAside()).map(({ time, claimedSender, reason }) => ({
    time: new Date(time).toISOString(),
    claimedSender: nameOf(claimedSender),
    reason,
  }))
  const rows = kept.map((it) => [formatTime(Date.parse(it.time)), it.claimedSender, it.reason])
  if (rows.length === 0) note('Nothing is set aside')
  printResult(options, kept, () => tableOf(['ARRIVED', 'CLAIMS TO BE FROM', 'REASON'], rows))
}

function tableOf(headings: string[], rows: string[][]): string {
  return rows.length > 0 ? table([headings, ...rows]) : ''
}
