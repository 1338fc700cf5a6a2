import type { Command } from 'commander'
import type { Sent } from '#chat'
import { each } from '../arguments.ts'
import { reportWaiting } from '../client.ts'
import { UsageError } from '../errors.ts'
import { charset, decodeText, readInput } from '../input.ts'
import { type JsonOption, jsonOption, printResult } from '../output.ts'
import { attachmentFrom } from './files.ts'
import { conversationArgument, conversationOf, numberArgument } from './options.ts'

interface TextOptions extends JsonOption {
  charset?: string
  attach?: string[]
}

const textArgument = ['[text]', 'default: standard input'] as const
const charsetOption = [
  '--charset <name>',
  'the encoding of standard input (default: UTF-8)',
  charset,
] as const

export function writingCommands(chat: Command): void {
  chat
    .command('send')
    .description('send a message and print its number; exits 75 if it waits in the outbox')
    .argument(...conversationArgument)
    .argument(...textArgument)
    .option(
      '--attach <file>',
      'attach a file; may be repeated, and then the text is optional',
      each,
    )
    .option(...charsetOption)
    .option(...jsonOption)
    .action(send)

  chat
    .command('edit')
    .description('replace the text of one of your messages')
    .argument(...conversationArgument)
    .argument(...numberArgument)
    .argument(...textArgument)
    .option(...charsetOption)
    .action(edit)

  chat
    .command('delete')
    .description('delete one of your messages, and its attachments')
    .argument(...conversationArgument)
    .argument(...numberArgument)
    .action(async (address: string, number: number, _options: object, command: Command) => {
      const conversation = await conversationOf(command, address)
      reportWaiting(await conversation.delete(await conversation.get(number)))
    })
}

async function send(
  address: string,
  typed: string | undefined,
  options: TextOptions,
  command: Command,
): Promise<void> {
  const { attach = [] } = options
  const attachments = await Promise.all(attach.map(attachmentFrom))
  const needsNone = attach.includes('-') || (attach.length > 0 && process.stdin.isTTY)
  const text = typed ?? (needsNone ? '' : await textFromInput(options))
  const sent: Sent = await (await conversationOf(command, address)).send({ text, attachments })
  reportWaiting(sent)
  printResult(options, sent, () => `${sent.number ?? ''}`)
}

async function edit(
  address: string,
  number: number,
  typed: string | undefined,
  options: TextOptions,
  command: Command,
): Promise<void> {
  const text = typed ?? (await textFromInput(options))
  const conversation = await conversationOf(command, address)
  reportWaiting(await conversation.edit(await conversation.get(number), text))
}

async function textFromInput(options: TextOptions): Promise<string> {
  if (process.stdin.isTTY)
    throw new UsageError('Give the text as an argument, or on standard input')
  const text = decodeText(await readInput('-'), options.charset)
  return text.replace(/\r\n?/g, '\n').trimEnd()
}
