import { type Command, Option } from 'commander'
import type { Group } from '#news'
import { only } from '#shared/collections'
import { each } from '../arguments.ts'
import { UsageError } from '../errors.ts'
import { charset, readInput } from '../input.ts'
import { readBody } from '../mail/sending.ts'
import { type JsonOption, jsonOption, note, printResult } from '../output.ts'
import { groupArgument, numberArgument, openGroup, postNumber } from './options.ts'

interface PostOptions extends JsonOption {
  subject?: string
  replyTo?: number
  body?: string
  charset?: string
  attach?: string[]
  raw?: string
}

export function postingCommands(news: Command): void {
  const raw = new Option('--raw <file>', 'post a whole message as it is (- for stdin)')
  news
    .command('post')
    .description('post, with the text from stdin, and print its number')
    .argument(...groupArgument)
    .option('--subject <text>', 'the subject')
    .option('--reply-to <number>', 'the post that it answers', postNumber)
    .option('--body <text>', 'the text, in place of stdin')
    .option('--charset <name>', 'the encoding of stdin (default: UTF-8)', charset)
    .option('--attach <file>', 'attach a file; may be repeated', each)
    .addOption(raw.conflicts(['subject', 'replyTo', 'body', 'charset', 'attach']))
    .option(...jsonOption)
    .action(async (name: string, options: PostOptions, command: Command) => {
      if ((options.subject ?? options.replyTo ?? options.raw) === undefined)
        throw new UsageError('Give --subject, --reply-to, or a whole message with --raw')
      const number = await post(await openGroup(name, command), options)
      printResult(options, { number }, () => String(number))
    })

  news
    .command('cancel')
    .description('withdraw a post of your own')
    .argument(...groupArgument)
    .argument(...numberArgument)
    .action(async (name: string, number: number, _options: object, command: Command) => {
      await (await openGroup(name, command)).cancel(number)
      note(`Cancelled post ${number}`)
    })
}

async function post(group: Group, options: PostOptions): Promise<number> {
  const { subject, replyTo, raw } = options
  if (raw !== undefined) return only(await group.postRaw([await readInput(raw)]))
  // Before the user has typed a reply to a post that is not there.
  if (replyTo !== undefined) group.get(replyTo)
  if (options.body === undefined && process.stdin.isTTY) note('Type the text, and then Ctrl-D.')
  return group.post({ ...(await readBody(options)), subject, replyTo })
}
