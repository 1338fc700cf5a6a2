import type { Command } from 'commander'
import { commaList } from '../arguments.ts'
import { connect } from '../client.ts'
import { type JsonOption, jsonOption, note, printResult, warn } from '../output.ts'
import { conversationArgument, conversationOf } from './options.ts'

export function roomCommands(chat: Command): void {
  chat
    .command('create')
    .description('create a room, which you own')
    .argument('<room>')
    .option('--members <names>', 'people and groups who are in it', commaList)
    .action(async (name: string, { members }: { members?: string[] }, command: Command) => {
      const room = await (await connect(command)).chat.create(name, { members })
      note(`Created the room ${room.address}`)
    })

  chat
    .command('add')
    .description('add people or groups to a room of yours; they can read all its history')
    .argument('<room>')
    .argument('<member...>')
    .action(async (room: string, members: string[], _options: object, command: Command) => {
      await (await conversationOf(command, room)).add(members)
    })

  chat
    .command('remove')
    .description('remove people or groups from a room of yours, and replace its key')
    .argument('<room>')
    .argument('<member...>')
    .action(remove)

  chat
    .command('members')
    .description('list the people in a conversation, through all groups')
    .argument(...conversationArgument)
    .option(...jsonOption)
    .action(async (address: string, options: JsonOption, command: Command) => {
      const names = await (await conversationOf(command, address)).members()
      printResult(options, names, () => names.join('\n'))
    })

  chat
    .command('hide')
    .description('keep a conversation out of your list')
    .argument(...conversationArgument)
    .option('--undo', 'bring it back')
    .action(async (address: string, { undo }: { undo?: boolean }, command: Command) => {
      await (await conversationOf(command, address)).hide(!undo)
    })

  chat
    .command('destroy')
    .description('delete a room of yours for everyone, for good')
    .argument('<room>')
    .action(async (address: string, _options: object, command: Command) => {
      const room = await conversationOf(command, address)
      await room.destroy()
      note(`Deleted the room ${room.address}`)
    })
}

async function remove(
  address: string,
  members: string[],
  _options: object,
  command: Command,
): Promise<void> {
  const { ringpost, chat } = await connect(command)
  const room = chat.open(address)
  const unlisted = await room.remove(members)
  const removed = await Promise.all(members.map((it) => ringpost.names.lookup(it)))
  const left = await room.members()
  for (const name of removed.flatMap((it) => (it && left.includes(it.name) ? it.name : [])))
    warn(
      `${name} is still in the room, ${name === ringpost.name ? 'as its owner' : 'through a group'}`,
    )
  for (const name of unlisted.filter((it) => !left.includes(it)))
    warn(`${name} was not in the room`)
}
