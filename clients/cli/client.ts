import type { Command } from 'commander'
import { Mail } from '#mail'
import type { OutboxItem, Ringpost } from '#sdk'
import { exitCodes } from './errors.ts'
import { openHome } from './home.ts'
import { note, warn } from './output.ts'

export interface Client {
  ringpost: Ringpost
  mail: Mail
}

/** Opens the home with every app that puts jobs in the outbox, so that all of them can be run. */
export async function openClient(command: Command): Promise<Client> {
  const ringpost = await openHome(command)
  return { ringpost, mail: new Mail(ringpost) }
}

/** How a command that reaches the ring begins: whatever waits in the outbox goes first. */
export async function connect(command: Command): Promise<Client> {
  const client = await openClient(command)
  for (const { id, kind, state, problem } of await client.ringpost.outbox.flush()) {
    if (state === 'done') note(`Sent the ${kind} that waited in the outbox (${id})`)
    if (state === 'failed') warn(`The ${kind} that waited in the outbox (${id}) failed: ${problem}`)
  }
  return client
}

/** If a send is still in the outbox, says so and sets the exit code. */
export function reportWaiting({ id, state, problem }: OutboxItem): void {
  if (state !== 'waiting') return
  if (problem) warn(problem)
  note(
    `It waits in the outbox as ${id}. Do not send it again: ` +
      '`ringpost outbox flush` or the next command that reaches the ring will finish it.',
  )
  process.exitCode = exitCodes.waiting
}
