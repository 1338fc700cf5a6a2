import type { Command } from 'commander'
import { conversationArgument } from '../chat/options.ts'
import { readingCommands } from '../chat/reading.ts'
import { roomCommands } from '../chat/rooms.ts'
import { writingCommands } from '../chat/writing.ts'
import { UsageError } from '../errors.ts'

export function chatCommands(program: Command): void {
  const chat = program.command('chat').description('talk in rooms and in direct messages')

  chat
    .command('open')
    .description('talk in the terminal; /help there lists what else you can do')
    .argument(...conversationArgument)
    .action(async (address: string, _options: object, command: Command) => {
      if (!process.stdin.isTTY || !process.stdout.isTTY)
        throw new UsageError('This needs a terminal. In a script, use `chat send` and `chat watch`')
      await (await import('../chat/interactive.ts')).talk(address, command)
    })

  readingCommands(chat)
  writingCommands(chat)
  roomCommands(chat)
}
