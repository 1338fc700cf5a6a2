import type { Command } from 'commander'
import * as v from 'valibot'
import { type OutboxItem, RingpostError } from '#sdk'
import { openClient } from '../client.ts'
import { exitCodes } from '../errors.ts'
import { openHome } from '../home.ts'
import { showProgress, warnOfFailures } from '../mail/sending.ts'
import { formatTime, type JsonOption, jsonOption, note, printResult, table } from '../output.ts'

/** All that is shown of a job's payload. The rest includes keys. */
const MailJob = v.object({
  to: v.object({ addresses: v.array(v.string()) }),
  summary: v.object({ subject: v.string() }),
})
const ChatJob = v.object({
  address: v.string(),
  record: v.object({ type: v.string(), text: v.optional(v.string()) }),
})
const DocumentJob = v.object({ name: v.object({ share: v.string() }), edits: v.string() })

const EXCERPT = /^.{0,60}/su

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
  return { ...item, created: new Date(created).toISOString(), ...describe(payload) }
}

function describe(payload: unknown): Pick<Shown, 'to' | 'subject'> {
  if (v.is(MailJob, payload)) return { to: payload.to.addresses, subject: payload.summary.subject }
  if (v.is(DocumentJob, payload)) return { to: [payload.name.share], subject: '(edit)' }
  if (!v.is(ChatJob, payload)) return { to: [], subject: '' }
  const { type, text = '' } = payload.record
  return { to: [payload.address], subject: EXCERPT.exec(text)?.[0] || `(${type})` }
}
