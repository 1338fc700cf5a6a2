import type { Command } from 'commander'
import { managingCommands } from '../news/managing.ts'
import { postingCommands } from '../news/posting.ts'
import { readingCommands } from '../news/reading.ts'

export function newsCommands(program: Command): void {
  const news = program.command('news').description('read and post in threaded groups')
  managingCommands(news)
  readingCommands(news)
  postingCommands(news)
}
