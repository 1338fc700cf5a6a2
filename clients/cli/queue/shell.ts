/** The gateway protocol of "Distributed Hash Queues", with the encryption done on this side. */
import type { Command } from 'commander'
import {
  type QueueEntry,
  type QueueMessage,
  type QueueReport,
  type Queues,
  RingpostError,
} from '#sdk'
import { messageOf } from '#shared/errors'
import { connect } from '../client.ts'
import { charset } from '../input.ts'
import { note, oneLine } from '../output.ts'
import { type Line, linesOf } from './lines.ts'
import { reportWaitingPushes } from './pushing.ts'
import {
  formatValue,
  malformed,
  parseLine,
  parseNodes,
  parseValue,
  type ShellLine,
} from './shell-syntax.ts'
import { toJson, untilOutputCloses, write } from './values.ts'

const VALUES_IN_INFO = 100

interface Reply {
  text: string
  /** To be acknowledged once the reply has been printed. */
  popped?: QueueMessage
  waiting?: boolean
}

interface Verb {
  /** What follows the verb. Brackets mark what may be left out. */
  takes: '' | 'QUEUE' | 'QUEUE "VALUE"' | 'QUEUE [NODE...]'
  run(queues: Queues, line: ShellLine): Promise<Reply>
}

const verbs: Record<string, Verb> = {
  Alive: reporting(({ replicas }) => replicas.filter(({ alive }) => alive)),
  BlockingPop: popping(Infinity),
  Create: {
    takes: 'QUEUE [NODE...]',
    run: (queues, { name, rest }) =>
      queues.create(name, { nodes: parseNodes(rest) }).then(() => ok()),
  },
  Delete: { takes: 'QUEUE', run: (queues, { name }) => queues.delete(name).then(() => ok()) },
  Fix: {
    takes: 'QUEUE',
    async run(queues, { name }) {
      await queues.open(name).fix()
      return ok()
    },
  },
  Range: {
    takes: '',
    async run(queues) {
      const nodes = await queues.nodes()
      return ok(...nodes.map(({ name, share }) => `${name}=${(share * 100).toFixed(1)}%`))
    },
  },
  NameAlive: reporting(({ nameReplicas }) => nameReplicas.filter(({ alive }) => alive)),
  Peek: {
    takes: 'QUEUE',
    run: async (queues, { name }) => firstOf(await queues.open(name).peek()),
  },
  Pop: popping(0),
  Push: {
    takes: 'QUEUE "VALUE"',
    async run(queues, { name, rest }) {
      const result = await queues.open(name).push(parseValue(rest))
      return result === 'stored' ? ok() : { ...ok(result), waiting: true }
    },
  },
  QueueInfo: {
    takes: 'QUEUE',
    async run(queues, { name }) {
      const queue = queues.open(name)
      const { depth } = await queue.inspect()
      const entries = await queue.peek({ count: VALUES_IN_INFO })
      return ok(`size=${depth}`, toJson(entries.map(({ value }) => value)))
    },
  },
  Where: reporting(({ replicas }) => replicas),
}

export function shellCommand(group: Command): void {
  const usage = Object.entries(verbs).map(([verb, { takes }]) => `  ${verb} ${takes}`.trimEnd())
  group
    .command('shell')
    .description('read commands from stdin, and answer each with a line: OK [RESULT] or ERR CAUSE')
    .option('--charset <name>', "stdin's encoding, if it is not UTF-8 or marked", charset)
    .addHelpText('after', `\nCommands, in any letter case:\n${usage.join('\n')}`)
    .action(async (options: { charset?: string }, command: Command) => {
      const { queues } = (await connect(command)).ringpost
      if (process.stdin.isTTY) note(`Ctrl-D ends the shell. Its commands:\n${usage.join('\n')}`)
      await untilOutputCloses(() => serve(queues, linesOf(process.stdin, options.charset)))
    })
}

async function serve(queues: Queues, input: AsyncIterable<Line[]>): Promise<void> {
  let waiting = 0
  for await (const lines of input) {
    for (const line of lines.filter((it) => typeof it !== 'string' || it.trim())) {
      const reply = await answer(queues, line).catch(refusal)
      await write(`${reply.text}\n`).catch(async (error: unknown) => {
        await reply.popped?.release()
        throw error
      })
      await reply.popped?.ack()
      if (reply.waiting) waiting++
    }
  }
  reportWaitingPushes(waiting)
}

async function answer(queues: Queues, typed: Line): Promise<Reply> {
  if (typed instanceof RingpostError) throw typed
  const line = parseLine(typed)
  const found = Object.entries(verbs).find(([it]) => it.toLowerCase() === line.verb.toLowerCase())
  if (!found) {
    const known = Object.keys(verbs).join(', ')
    throw malformed(`There is no command ${line.verb.slice(0, 40)}. The commands are ${known}`)
  }
  const [verb, { takes, run }] = found
  const [, second = ''] = takes.split(' ')
  const restFits = second.startsWith('[') || !second === !line.rest
  if (!takes === !line.name && restFits) return run(queues, line)
  throw malformed(`Write it as: ${verb} ${takes}`.trimEnd())
}

function reporting(choose: (report: QueueReport) => QueueReport['replicas']): Verb {
  return {
    takes: 'QUEUE',
    run: async (queues, { name }) =>
      ok(...choose(await queues.open(name).inspect()).map(({ node }) => node)),
  }
}

function popping(wait: number): Verb {
  return {
    takes: 'QUEUE',
    async run(queues, { name }) {
      const messages = await queues.open(name).pop({ wait })
      return { ...firstOf(messages), popped: messages[0] }
    },
  }
}

function firstOf([entry]: QueueEntry[]): Reply {
  return entry ? ok(formatValue(entry.value)) : { text: 'ERR empty: The queue is empty' }
}

function ok(...results: string[]): Reply {
  return { text: ['OK', ...results].join(' ') }
}

function refusal(error: unknown): Reply {
  const code = error instanceof RingpostError ? error.code : 'internal'
  return { text: `ERR ${code}: ${oneLine(messageOf(error))}` }
}
