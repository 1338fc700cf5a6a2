import { type Command, Option } from 'commander'
import type { TopicEvent } from '#sdk'
import { toHex } from '#shared/bytes'
import { commaList, integer } from '../arguments.ts'
import { connect } from '../client.ts'
import { type JsonOption, jsonOption, note, printResult } from '../output.ts'
import { jsonLinesOption, printLine, runUntilStopped } from './watch.ts'

const nameArgument = ['<name>', "`news` for your own, or `alice/news` for Alice's"] as const

interface CreateOptions {
  publishers?: string[]
  subscribers?: string[]
  publishTo?: number
  subscribeTo?: number
}

export function topicCommands(program: Command): void {
  const topic = program.command('topic').description('send live events to whoever is listening')
  const nodes = integer(1, 5)

  topic
    .command('create')
    .description('create a topic, which only you can use unless you name others')
    .argument('<name>')
    .option('--publishers <names>', 'people and groups who may publish', commaList)
    .option('--subscribers <names>', 'people and groups who may subscribe', commaList)
    .option('--publish-to <n>', 'publish through only N of its nodes', nodes)
    .addOption(
      new Option('--subscribe-to <n>', 'subscribe on only N of its nodes')
        .argParser(nodes)
        .conflicts('publishTo'),
    )
    .action(create)

  topic
    .command('list')
    .description('list your own topics')
    .option(...jsonOption)
    .action(async (options: JsonOption, command: Command) => {
      const names = await (await connect(command)).ringpost.topics.list()
      printResult(options, names, () => names.join('\n'))
    })

  topic
    .command('publish')
    .description('send text to those who are subscribed now')
    .argument(...nameArgument)
    .argument('<value>')
    .action(async (name: string, value: string, _options: object, command: Command) => {
      await (await connect(command)).ringpost.topics.open(name).publish(value)
    })

  topic
    .command('subscribe')
    .description('print each event as it comes')
    .argument(...nameArgument)
    .option('--count <n>', 'end after N events', integer(1))
    .option(...jsonLinesOption)
    .action(subscribe)

  topic
    .command('delete')
    .description('delete a topic for good')
    .argument('<name>')
    .action(async (name: string, _options: object, command: Command) => {
      await (await connect(command)).ringpost.topics.delete(name)
      note(`Deleted the topic ${name}`)
    })
}

async function create(name: string, options: CreateOptions, command: Command): Promise<void> {
  const { publishers, subscribers, publishTo, subscribeTo } = options
  const count = publishTo ?? subscribeTo
  const { topics } = (await connect(command)).ringpost
  const spread = count ? ({ side: publishTo ? 'publish' : 'subscribe', count } as const) : undefined
  const topic = await topics.create(name, { publishers, subscribers, spread })
  note(`Created the topic ${topic.name}`)
}

async function subscribe(
  name: string,
  options: JsonOption & { count?: number },
  command: Command,
): Promise<void> {
  const topic = (await connect(command)).ringpost.topics.open(name)
  await runUntilStopped(async (signal) => {
    const events = await topic.subscribe({ signal })
    note(`Subscribed to ${topic.name}`)
    let left = options.count ?? Infinity
    for await (const event of events) {
      printEvent(options, event)
      if (--left === 0) break
    }
  })
}

function printEvent(options: JsonOption, { value: raw, sender, guest, time }: TopicEvent): void {
  const json = JSON.stringify(raw, (_, it) => (it instanceof Uint8Array ? toHex(it) : it))
  const event = { value: JSON.parse(json), sender, guest, time: new Date(time).toISOString() }
  printLine(options, event, [typeof raw === 'string' ? raw : json])
}
