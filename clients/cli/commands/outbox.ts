import type { Command } from 'commander'
import * as v from 'valibot'
import { type OutboxItem, RingpostError } from '#sdk'
import { openClient } from '../client.ts'
import { exitCodes } from '../errors.ts'
import { openHome } from '../home.ts'
import { showProgress, warnOfFailures } from '../mail/sending.ts'
import { formatTime, type JsonOption, jsonOption, note, printResult, table } from '../output.ts'

/** All that is shown of a job's payload. The rest includes keys. */
const Addressed = v.object({
  to: v.object({ addresses: v.array(v.string()) }),
  summary: v.object({ subject: v.string() }),
})

interface Shown extends Omit<OutboxItem, 'payload' | 'created'> {
  created: string
  to: string[]
  subject: string
}

export function outboxCommands(program: Command): void {
  const outbox = program.command('outbox').description('see to what has not been sent yet')

  outbox
    .command('list')
    .description('list the jobs that are waiting or have failed')
    .option(...jsonOption)
    .action(async (options: JsonOption, command: Command) => {
      printItems(options, await (await openHome(command)).outbox.list())
    })

  outbox
    .command('flush')
    .description('send what is waiting; exits 75 if some of it still waits')
    .option('--retry-failed', 'also try the jobs that were refused')
    .option(...jsonOption)
    .action(flush)

  outbox
    .command('discard')
    .description('give up on jobs; recipients who were already reached keep their copy')
    .argument('<id...>')
    .action(discard)
}

async function flush(
  options: JsonOption & { retryFailed?: boolean },
  command: Command,
): Promise<void> {
  const { ringpost } = await openClient(command)
  const items = await ringpost.outbox.flush({ ...options, onProgress: showProgress })
  for (const item of items) warnOfFailures(item)
  if (items.some(({ state }) => state === 'waiting')) process.exitCode = exitCodes.waiting
  if (items.some(({ state }) => state === 'failed')) process.exitCode = exitCodes.failure
  for (const { id, problem } of items) if (problem) note(`${id} was not sent: ${problem}`)
  printItems(options, items)
}

async function discard(ids: string[], _options: object, command: Command): Promise<void> {
  const { outbox } = await openHome(command)
  const known = new Set((await outbox.list()).map(({ id }) => id))
  const unknown = ids.find((id) => !known.has(id))
  if (unknown !== undefined) {
    throw new RingpostError(
      'not_found',
      `The outbox has no job ${unknown}. It may have been sent: see \`ringpost outbox list\``,
    )
  }
  for (const id of ids) await outbox.discard(id)
}

function printItems(options: JsonOption, items: OutboxItem[]): void {
  const shown = items.map(toShown)
  const rows = shown.map(({ id, created, state, to, subject, problem }) => [
    id,
    formatTime(Date.parse(created)),
    state,
    to.join(', '),
    subject,
    problem ?? '',
  ])
  const headings = ['ID', 'CREATED', 'STATE', 'TO', 'SUBJECT', 'PROBLEM']
  if (rows.length === 0) note('Nothing is waiting')
  printResult(options, shown, () => (rows.length > 0 ? table([headings, ...rows]) : ''))
}

function toShown({ payload, created, ...item }: OutboxItem): Shown {
  const mail = v.is(Addressed, payload)
    ? payload
    : { to: { addresses: [] }, summary: { subject: '' } }
  const { to, summary } = mail
  return {
    ...item,
    created: new Date(created).toISOString(),
    to: to.addresses,
    subject: summary.subject,
  }
}
