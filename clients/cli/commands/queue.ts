import type { Command } from 'commander'
import { managingCommands } from '../queue/managing.ts'
import { poppingCommands } from '../queue/popping.ts'
import { pushCommand } from '../queue/pushing.ts'
import { shellCommand } from '../queue/shell.ts'

export function queueCommands(program: Command): void {
  const group = program.command('queue').description('push to and pop from encrypted queues')
  managingCommands(group)
  pushCommand(group)
  poppingCommands(group)
  shellCommand(group)
}
