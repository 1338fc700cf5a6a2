import type { Command } from 'commander'
import { type Group, News } from '#news'
import { integer } from '../arguments.ts'
import { connect } from '../client.ts'

export const groupArgument = [
  '<group>',
  "`general` for your own, or `alice/general` for Alice's",
] as const

export const postNumber = integer(1)

export const numberArgument = ['<number>', 'as `news list` shows it', postNumber] as const

export async function openNews(command: Command): Promise<News> {
  return new News((await connect(command)).ringpost)
}

export async function openGroup(name: string, command: Command): Promise<Group> {
  return (await openNews(command)).open(name, { orCached: true })
}
