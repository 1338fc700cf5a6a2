import { type Command, Option } from 'commander'
import { readContent } from '#mail'
import { threadsOf } from '#news'
import { jsonLinesOption, printLine, runUntilStopped } from '../commands/watch.ts'
import { saveAttachments } from '../mail/attachments.ts'
import {
  formatTime,
  type JsonOption,
  jsonOption,
  note,
  printBytes,
  printResult,
} from '../output.ts'
import { formatPost, formatThreads, postJson } from './display.ts'
import { groupArgument, numberArgument, openGroup, postNumber } from './options.ts'

interface ShowOptions extends JsonOption {
  raw?: boolean
  saveAttachments?: string
}

export function readingCommands(news: Command): void {
  news
    .command('list')
    .description("list a group's posts by thread")
    .argument(...groupArgument)
    .option('--unread', 'only the threads with something unread')
    .option(...jsonOption)
    .action(list)

  news
    .command('show')
    .description('print a post, and mark it as read')
    .argument(...groupArgument)
    .argument(...numberArgument)
    .addOption(new Option('--raw', 'print the stored bytes').conflicts('json'))
    .option('--save-attachments <dir>', 'write its attachments into a folder')
    .option(...jsonOption)
    .action(show)

  news
    .command('mark')
    .description('mark posts as read')
    .argument(...groupArgument)
    .argument('[number...]', 'default: all', (typed: string, earlier: number[] = []) => [
      ...earlier,
      postNumber(typed),
    ])
    .option('--unread', 'mark them as unread')
    .action(mark)

  news
    .command('watch')
    .description('print a line for each new post')
    .argument(...groupArgument)
    .option(...jsonLinesOption)
    .action(watch)
}

async function list(
  name: string,
  options: JsonOption & { unread?: boolean },
  command: Command,
): Promise<void> {
  const group = await openGroup(name, command)
  const threads = threadsOf(group.posts).filter(({ unread }) => unread > 0 || !options.unread)
  const posts = threads.flatMap((thread) => thread.posts)
  if (posts.length === 0)
    note(`There are no ${options.unread ? 'unread ' : ''}posts in ${group.name}`)
  const json = posts.map((post) => ({ ...postJson(post), depth: post.depth }))
  printResult(options, json, () => formatThreads(posts))
}

async function show(
  name: string,
  number: number,
  options: ShowOptions,
  command: Command,
): Promise<void> {
  const group = await openGroup(name, command)
  const [post, bytes] = [group.get(number), await group.read(number)]
  const content = await readContent(bytes)
  const directory = options.saveAttachments
  const paths = directory === undefined ? [] : await saveAttachments(content.attachments, directory)
  for (const path of paths) note(`Saved ${path}`)
  const files = content.attachments.map(({ filename, mimeType, content: { length } }, index) => ({
    filename,
    mimeType,
    size: length,
    path: paths[index],
  }))
  const json = { ...postJson(post), text: content.text, html: content.html, files }
  if (options.raw) printBytes(bytes)
  else printResult(options, json, () => formatPost(post, content))
  await group.markRead([number])
}

async function mark(
  name: string,
  given: number[],
  { unread }: { unread?: boolean },
  command: Command,
): Promise<void> {
  const group = await openGroup(name, command)
  const posts = given.length > 0 ? given.map((number) => group.get(number)) : group.posts
  await group.markRead(
    posts.map(({ number }) => number),
    !unread,
  )
}

async function watch(name: string, options: JsonOption, command: Command): Promise<void> {
  const group = await openGroup(name, command)
  let next = group.nextNumber
  await runUntilStopped(async (signal) => {
    note(`Watching ${group.name}`)
    for await (const posts of group.watch({ signal })) {
      for (const post of posts.filter(({ number }) => number >= next)) {
        const { number, posted, signer, subject } = post
        printLine(options, postJson(post), [number, formatTime(posted), signer, subject])
        next = number + 1
      }
    }
  })
}
