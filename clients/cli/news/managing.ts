import type { Command } from 'commander'
import type { GroupAccess } from '#news'
import { RingpostError } from '#sdk'
import { commaList } from '../arguments.ts'
import { type JsonOption, jsonOption, note, printResult, table, warn } from '../output.ts'
import { groupArgument, openNews } from './options.ts'

export function managingCommands(news: Command): void {
  withAccessOptions(news.command('create'))
    .description('create a group, which only you can use unless you name others')
    .argument('<name>')
    .action(async (name: string, { posters, readers }: GroupAccess, command: Command) => {
      const group = await (await openNews(command)).create(name, { posters, readers })
      note(`Created the news group ${group.name}`)
    })

  withAccessOptions(news.command('access'))
    .description("show who may use a group, or replace your own group's lists")
    .argument(...groupArgument)
    .option(...jsonOption)
    .action(access)

  news
    .command('groups')
    .description('list the groups that you can read, with what is unread')
    .option(...jsonOption)
    .action(groups)

  news
    .command('delete')
    .description('delete a group and all its posts for good')
    .argument('<name>')
    .action(async (name: string, _options: object, command: Command) => {
      await (await openNews(command)).delete(name)
      note(`Deleted the news group ${name}`)
    })
}

function withAccessOptions(command: Command): Command {
  return command
    .option('--posters <names>', 'people and groups who may post and read', commaList)
    .option('--readers <names>', 'people and groups who may only read', commaList)
}

async function access(
  name: string,
  options: GroupAccess & JsonOption,
  command: Command,
): Promise<void> {
  const news = await openNews(command)
  if (options.posters || options.readers)
    await news.configure(name, { posters: options.posters, readers: options.readers })
  const { posters = [], readers = [] } = await news.settings(name)
  printResult(options, { posters, readers }, () =>
    table([
      ['Posters', posters.join(', ')],
      ['Readers', readers.join(', ')],
    ]),
  )
}

async function groups(options: JsonOption, command: Command): Promise<void> {
  const news = await openNews(command)
  const rows: { name: string; posts: number; unread: number }[] = []
  for (const name of await news.list({ orCached: true })) {
    try {
      const { posts } = await news.open(name, { orCached: true })
      rows.push({ name, posts: posts.length, unread: posts.filter((it) => it.unread).length })
    } catch (error) {
      if (!(error instanceof RingpostError) || error.transient) throw error
      warn(`${name} can't be read: ${error.message}`)
    }
  }
  if (rows.length === 0) note('There is no news group that you can read')
  printResult(options, rows, () =>
    rows.length === 0
      ? ''
      : table([['GROUP', 'POSTS', 'UNREAD'], ...rows.map((it) => [it.name, it.posts, it.unread])]),
  )
}
