import type { Command } from 'commander'
import type { Conversation } from '#chat'
import { integer } from '../arguments.ts'
import { connect } from '../client.ts'

export const conversationArgument = [
  '<conversation>',
  "`@bob` for direct messages, `general` for a room, or `alice/general` for Alice's",
] as const

export const numberArgument = ['<number>', 'as `chat history` shows it', integer(1)] as const

export async function conversationOf(command: Command, address: string): Promise<Conversation> {
  return (await connect(command)).chat.open(address)
}
