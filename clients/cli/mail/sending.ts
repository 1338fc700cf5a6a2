import { basename } from 'node:path'
import { type Command, Option } from 'commander'
import { type DraftAttachment, failuresOf, type NewMail, type SendOptions } from '#mail'
import { explainFailure, type OutboxItem, type ProgressOptions } from '#sdk'
import { commaList, each } from '../arguments.ts'
import { connect, reportWaiting } from '../client.ts'
import { UsageError } from '../errors.ts'
import { charset, decodeText, readInput } from '../input.ts'
import {
  type JsonOption,
  jsonOption,
  note,
  printJson,
  printResult,
  table,
  warn,
} from '../output.ts'
import { type FolderOptions, folderOption, uidArgument } from './options.ts'

const CR = 0x0d
const LF = 0x0a
/** A send to fewer is over before its progress could be read. */
const PROGRESS_FROM_RECIPIENTS = 20

interface DraftOptions extends JsonOption {
  to: string[]
  cc?: string[]
  bcc?: string[]
  subject?: string
  body?: string
  charset?: string
  attach?: string[]
  returnTo?: string
}

export function sendingCommands(mail: Command): void {
  const raw = new Option('--raw <file>', 'send a whole message as it is (- for stdin)')
  withDraftOptions(mail.command('send'))
    .description('send a message, with its text from stdin')
    .addOption(raw.conflicts(['cc', 'bcc', 'subject', 'body', 'charset', 'attach']))
    .action(send)

  withDraftOptions(mail.command('forward'))
    .description('send a message on as an attachment, with no new upload')
    .argument(...uidArgument)
    .option(...folderOption)
    .action(forward)

  mail
    .command('route')
    .description('show, without sending, who would get mail end-to-end, with OpenPGP or plain')
    .argument('<address...>')
    .option(...jsonOption)
    .action(async (addresses: string[], options: JsonOption, command: Command) => {
      const routes = await (await connect(command)).mail.routes(addresses)
      printResult(options, routes, () => table(routes.map((it) => [it.address, it.protection])))
    })
}

export const showProgress: ProgressOptions['onProgress'] = ({ done, total }) => {
  if (total >= PROGRESS_FROM_RECIPIENTS) note(`Sending: ${done} of ${total} recipients`)
}

/** Says which recipients a send has missed, and returns that for `--json`. */
export function warnOfFailures(item: OutboxItem): { address: string; reason: string }[] {
  return failuresOf(item).map((failure) => {
    const reason = explainFailure(failure)
    warn(`Not delivered: ${reason}`)
    return { address: failure.address, reason }
  })
}

function sendOptions({ returnTo }: DraftOptions): SendOptions {
  return { returnTo, onProgress: showProgress }
}

function withDraftOptions(command: Command): Command {
  return command
    .requiredOption('--to <name...>', 'who gets it', commaList)
    .option('--cc <name...>', 'who gets a copy', commaList)
    .option('--bcc <name...>', 'who gets a copy that the others are not told of', commaList)
    .option('--subject <text>', 'the subject')
    .option('--body <text>', 'the text, in place of stdin')
    .option('--charset <name>', 'the encoding of stdin (default: UTF-8)', charset)
    .option('--attach <file>', 'attach a file; may be repeated', each)
    .option('--return-to <name>', 'who gets it back if it cannot be delivered (default: you)')
    .option(...jsonOption)
}

async function send(options: DraftOptions & { raw?: string }, command: Command): Promise<void> {
  const { to, raw, subject } = options
  if (raw !== undefined) {
    const { mail } = await connect(command)
    return report(options, await mail.sendRaw(to, await readRaw(raw), sendOptions(options)))
  }
  if (subject === undefined) throw new UsageError('Give --subject, or a whole message with --raw')
  const { mail } = await connect(command)
  if (options.body === undefined && process.stdin.isTTY) note('Type the text, and then Ctrl-D.')
  return report(
    options,
    await mail.send({ ...(await readDraft(options)), subject }, sendOptions(options)),
  )
}

async function forward(
  uid: number,
  options: DraftOptions & FolderOptions,
  command: Command,
): Promise<void> {
  const { mail } = await connect(command)
  const folder = await mail.folders.open(options.folder, { orCached: true })
  await folder.log.read({ orCached: true })
  // A forward needs no text of its own, so a terminal is not asked for any.
  const draft = await readDraft({ body: process.stdin.isTTY ? '' : undefined, ...options })
  report(
    options,
    await mail.forward(folder, uid, { ...draft, subject: options.subject }, sendOptions(options)),
  )
}

async function readRaw(path: string): Promise<Uint8Array> {
  const raw = await readInput(path)
  if (raw.includes(CR) && !raw.includes(LF)) {
    warn("Its lines end in CR alone, which few programs read. Convert with: tr '\\r' '\\n'")
  }
  return raw
}

async function readDraft(options: DraftOptions): Promise<Omit<NewMail, 'subject'>> {
  const { to, cc, bcc } = options
  return { to, cc, bcc, ...(await readBody(options)) }
}

export async function readBody(
  options: Pick<DraftOptions, 'body' | 'charset' | 'attach'>,
): Promise<Pick<NewMail, 'text' | 'attachments'>> {
  const { body, attach = [] } = options
  if (attach.includes('-')) throw new UsageError('An attachment needs a name, so give a file')
  const attachments = await Promise.all(attach.map(readAttachment))
  const text = body ?? decodeText(await readInput('-'), options.charset)
  return { text, attachments }
}

async function readAttachment(path: string): Promise<DraftAttachment> {
  const { default: mime } = await import('mime')
  const mimeType = mime.getType(path) ?? undefined
  return { filename: basename(path), mimeType, content: await readInput(path) }
}

function report({ json }: JsonOption, item: OutboxItem): void {
  const undelivered = warnOfFailures(item)
  if (item.state === 'done') note('Sent')
  reportWaiting(item)
  if (json)
    printJson({ id: item.id, state: item.state, ...(undelivered.length > 0 && { undelivered }) })
}
