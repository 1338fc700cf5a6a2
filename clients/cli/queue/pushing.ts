import type { Command } from 'commander'
import { RingpostError, type WriteResult } from '#sdk'
import { inGroups } from '#shared/collections'
import { duration } from '../arguments.ts'
import { exitCodes, UsageError } from '../errors.ts'
import { charset, parseJson } from '../input.ts'
import { type JsonOption, jsonOption, note, printResult } from '../output.ts'
import { type Line, linesOf } from './lines.ts'
import { nameArgument, openLine, tagOption } from './options.ts'

/** Few enough for one request, so that no line gets in after an earlier one has been refused. */
const AT_ONCE = {
  count: 1024,
  weight: 128 * 1024,
  weigh: (line: Line): number => 128 + Buffer.byteLength(String(line)),
}

interface Options extends JsonOption {
  lines?: boolean
  parse?: boolean
  charset?: string
  delay?: number
  expires?: number
}

type Counts = Record<WriteResult, number>

export function pushCommand(group: Command): void {
  group
    .command('push')
    .description('add a value, or each line of stdin; exits 75 if any waits in the outbox')
    .argument(...nameArgument)
    .argument('[value]')
    .option('--lines', 'push each line of stdin, in order')
    .option('--parse', 'take each value as JSON rather than text')
    .option('--charset <name>', "stdin's encoding, if it is not UTF-8 or marked", charset)
    .option('--delay <time>', 'hide it for so long, such as 90s or 2h', duration)
    .option('--expires <time>', 'drop it if it is still there after so long', duration)
    .option(...tagOption)
    .option(...jsonOption)
    .action(push)
}

/** Says that pushes wait in the outbox, and sets the exit code. */
export function reportWaitingPushes(count: number): void {
  if (count === 0) return
  note(
    `${count === 1 ? '1 value waits' : `${count} values wait`} in the outbox. Do not push again: ` +
      '`ringpost outbox flush` or the next command that reaches the ring will finish it.',
  )
  process.exitCode ??= exitCodes.waiting
}

async function push(
  name: string,
  text: string | undefined,
  options: Options,
  command: Command,
): Promise<void> {
  if ((text === undefined) === !options.lines) throw new UsageError('Give a value or --lines')
  const queue = await openLine(name, command)
  const terms = { delay: options.delay, expiresIn: options.expires }
  const counts: Counts = { stored: 0, waiting: 0 }
  const pushAll = async (lines: Line[]): Promise<void> => {
    const values = lines.map((line) => valueIn(line, options.parse))
    const bad = values.findIndex((value) => value instanceof RingpostError)
    const good = bad < 0 ? values : values.slice(0, bad)
    const results = await Promise.allSettled(good.map((value) => queue.push(value, terms)))
    for (const result of results) {
      if (result.status === 'rejected') throw result.reason
      counts[result.value]++
    }
    if (bad >= 0) throw values[bad]
  }

  try {
    if (text !== undefined) await pushAll([text])
    else {
      for await (const lines of linesOf(process.stdin, options.charset))
        for (const group of inGroups(lines, AT_ONCE)) await pushAll(group)
    }
  } catch (error) {
    const done = counts.stored + counts.waiting
    if (options.lines)
      note(`Stopped at line ${done + 1}.${done > 0 ? ' The lines before it were pushed.' : ''}`)
    throw error
  } finally {
    reportWaitingPushes(counts.waiting)
  }
  printResult(options, counts, () => '')
}

/** The value, or the error that says why there is none. */
function valueIn(line: Line, parse = false): unknown {
  if (!parse || line instanceof RingpostError) return line
  try {
    return parseJson(line)
  } catch (error) {
    return error
  }
}
