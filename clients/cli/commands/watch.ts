import type { Command } from 'commander'
import { connect } from '../client.ts'
import { messageJson } from '../mail/display.ts'
import { formatTime, type JsonOption, note, oneLine, print } from '../output.ts'
import { untilStopped } from '../signals.ts'

const GOODBYE_MS = 3000

export const jsonLinesOption = ['--json', 'print a line of JSON for each'] as const

export function watchCommand(program: Command): void {
  program.commands
    .find((it) => it.name() === 'mail')
    ?.command('watch')
    .description('take in mail as it comes, and print a line for each')
    .option(...jsonLinesOption)
    .action(watch)
}

/** Runs `work` until it ends or the user stops it, which is no failure. */
export async function runUntilStopped(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const stopping = new AbortController()
  void untilStopped().then(() => {
    stopping.abort()
    // A network that has gone silent never answers a goodbye.
    setTimeout(() => process.exit(), GOODBYE_MS).unref()
  })
  try {
    await work(stopping.signal)
  } catch (error) {
    if (error !== stopping.signal.reason) throw error
  }
}

/** One line for one thing that happened. JSON is all ASCII, so it is both exact and harmless. */
export function printLine({ json }: JsonOption, value: unknown, fields: (string | number)[]): void {
  const escaped = (it: string): string => `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`
  print(json ? JSON.stringify(value).replace(/[^ -~]/g, escaped) : oneLine(fields.join('  ')))
}

async function watch(options: JsonOption, command: Command): Promise<void> {
  const { mail, ringpost } = await connect(command)
  await runUntilStopped(async (signal) => {
    note(`Watching for mail to ${ringpost.name}`)
    for await (const message of mail.watch({ signal })) {
      const { uid, received, sender, subject } = message
      const from = sender?.address || '(unknown)'
      printLine(options, messageJson(message), [uid, formatTime(received), from, subject])
    }
  })
}
