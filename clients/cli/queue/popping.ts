import { type Command, InvalidArgumentError, Option } from 'commander'
import { limits } from '#sdk'
import { SECOND } from '#shared/limits'
import { integer } from '../arguments.ts'
import { exitCodes } from '../errors.ts'
import { type JsonOption, jsonOption } from '../output.ts'
import { untilStopped } from '../signals.ts'
import { deadOption, nameArgument, openLine, tagOption } from './options.ts'
import { EntryPrinter, untilOutputCloses } from './values.ts'

interface Options extends JsonOption {
  count: number
  all?: boolean
  wait?: number
}

export function poppingCommands(group: Command): void {
  const reader = (name: string, description: string, most?: number): Command =>
    group
      .command(name)
      .description(description)
      .argument(...nameArgument)
      .option('--count <n>', 'print up to so many', integer(1, most), 1)
      .option(...tagOption)
      .addOption(deadOption())
      .option(...jsonOption)

  reader('pop', 'print values, a line each, and acknowledge them once they are printed')
    .addOption(new Option('--all', 'print any number').conflicts('count'))
    .option('--wait <seconds>', 'end once nothing has come for so long, or `forever`', seconds)
    .action(pop)

  reader('peek', 'print the next values, and leave them there', limits.entriesPerPop).action(peek)
}

/** In milliseconds. */
function seconds(typed: string): number {
  if (typed.trim().toLowerCase() === 'forever') return Infinity
  if (/^(\d{1,9}(\.\d*)?|\.\d+)$/.test(typed.trim())) return Number(typed) * SECOND
  throw new InvalidArgumentError('Give a number of seconds, such as 30 or 0.5, or `forever`.')
}

async function pop(name: string, options: Options, command: Command): Promise<void> {
  const queue = await openLine(name, command)
  const printer = new EntryPrinter(options.json)
  const stopping = new AbortController()
  const { signal } = stopping
  void untilStopped().then(() => stopping.abort())
  const terms = { count: options.all ? Infinity : options.count, wait: options.wait ?? 0, signal }
  await untilOutputCloses(async () => {
    try {
      for await (const message of queue.consume(terms)) {
        await printer.print(message)
        // The loop warns of the cause, and waits for the answers before it ends.
        message.ack().catch(() => {
          process.exitCode = exitCodes.failure
        })
      }
    } catch (error) {
      if (!signal.aborted) {
        await printer.end(true)
        throw error
      }
    }
    await printer.end()
  })
}

async function peek(name: string, { count, json }: Options, command: Command): Promise<void> {
  const entries = await (await openLine(name, command)).peek({ count })
  const printer = new EntryPrinter(json)
  await untilOutputCloses(async () => {
    for (const entry of entries) await printer.print(entry)
    await printer.end()
  })
}
