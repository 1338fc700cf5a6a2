import { type Command, Option } from 'commander'
import type { Queue } from '#sdk'
import { connect } from '../client.ts'

export const nameArgument = ['<name>', "your own queue, or OWNER/NAME for another's"] as const
export const tagOption = ['--tag <tag>', 'use this line of the queue'] as const

export function deadOption(): Option {
  return new Option('--dead', 'use the dead letters').conflicts('tag')
}

/** The line of the queue that `--tag` or `--dead` chooses. */
export async function openLine(name: string, command: Command): Promise<Queue> {
  const { tag = '', dead } = command.opts<{ tag?: string; dead?: boolean }>()
  const queue = (await connect(command)).ringpost.queues.open(name)
  return dead ? queue.deadLetters : queue.tagged(tag.toLowerCase())
}
