import type { Command } from 'commander'
import { integer } from '../arguments.ts'
import { connect } from '../client.ts'
import { jsonLinesOption, printLine, runUntilStopped } from '../commands/watch.ts'
import { type JsonOption, jsonOption, note, print, printResult } from '../output.ts'
import { messageJson, messageText, summaryTable } from './display.ts'
import { saveFiles } from './files.ts'
import { conversationArgument, conversationOf, numberArgument } from './options.ts'

interface HistoryOptions extends JsonOption {
  limit: number
  before?: number
  unread?: boolean
}

export function readingCommands(chat: Command): void {
  chat
    .command('list')
    .description('list your conversations, with how much is unread')
    .option('--all', 'with those that you have hidden')
    .option(...jsonOption)
    .action(async (options: JsonOption & { all?: boolean }, command: Command) => {
      const summaries = await (await connect(command)).chat.list({ hidden: options.all })
      if (summaries.length === 0) note('You are in no conversation. Try `ringpost chat open @NAME`')
      const json = summaries.map((it) => ({ ...it, last: it.last && messageJson(it.last) }))
      printResult(options, json, () => summaryTable(summaries))
    })

  chat
    .command('history')
    .description('print the newest messages, oldest first, without marking them read')
    .argument(...conversationArgument)
    .option('--limit <n>', 'how many', integer(1), 50)
    .option('--before <number>', 'only those before that message', integer(1))
    .option('--unread', 'only those after the last that you read')
    .option(...jsonOption)
    .action(history)

  chat
    .command('watch')
    .description('print each message, edit and deletion as it comes')
    .argument(...conversationArgument)
    .option('--after <number>', 'begin with what has come since that message', integer(0))
    .option('--count <n>', 'end after N', integer(1))
    .option(...jsonLinesOption)
    .action(watch)

  chat
    .command('mark-read')
    .description('mark messages as read, on all your devices')
    .argument(...conversationArgument)
    .argument('[number]', 'the last to mark (default: all)', integer(1))
    .action(
      async (address: string, number: number | undefined, _options: object, command: Command) => {
        await (await conversationOf(command, address)).markRead(number)
      },
    )

  chat
    .command('save')
    .description("save a message's attachments as new files, and print their paths")
    .argument(...conversationArgument)
    .argument(...numberArgument)
    .option('--dir <dir>', 'where to', '.')
    .action(async (address: string, number: number, { dir }: { dir: string }, command: Command) => {
      const { ringpost, chat } = await connect(command)
      for (const path of await saveFiles(ringpost, await chat.open(address).get(number), dir))
        print(path)
    })
}

async function history(address: string, options: HistoryOptions, command: Command): Promise<void> {
  const conversation = await conversationOf(command, address)
  const after = options.unread ? await conversation.lastRead() : 0
  const messages = await conversation.history({
    limit: options.limit,
    before: options.before,
    after,
  })
  printResult(options, messages.map(messageJson), () => messages.map(messageText).join('\n'))
}

async function watch(
  address: string,
  options: JsonOption & { after?: number; count?: number },
  command: Command,
): Promise<void> {
  const conversation = await conversationOf(command, address)
  await runUntilStopped(async (signal) => {
    // Fixed before the notice, so that a script which waits for that misses nothing.
    const end = await conversation.lastNumber()
    note(`Watching ${conversation.address}`)
    let left = options.count ?? Infinity
    for await (const { type, message } of conversation.watch({
      after: options.after ?? end,
      signal,
    })) {
      if (options.json) printLine(options, { type, ...messageJson(message) }, [])
      else print(messageText(message))
      if (--left === 0) break
    }
  })
}
