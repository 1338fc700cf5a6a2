import type { Command } from 'commander'
import { Chat } from '#chat'
import { failuresOf, Mail } from '#mail'
import { explainFailure, type OutboxItem, type Ringpost } from '#sdk'
import { exitCodes } from './errors.ts'
import { openHome } from './home.ts'
import { showProgress } from './mail/sending.ts'
import { note, warn } from './output.ts'

export interface Client {
  ringpost: Ringpost
  mail: Mail
  chat: Chat
}

/** Opens the home's account without going to the ring. */
export async function openClient(command: Command): Promise<Client> {
  return withApps(await openHome(command))
}

/** How a command that reaches the ring begins: whatever waits in the outbox goes first. */
export async function connect(command: Command): Promise<Client> {
  const client = await openClient(command)
  await finishWaiting(client)
  return client
}

/** The same for the admin's commands, whose home may have no account. */
export async function connectAdmin(command: Command): Promise<Ringpost> {
  const ringpost = await openHome(command)
  if (ringpost.hasAccount) await finishWaiting(withApps(ringpost))
  return ringpost
}

/** If a send is still in the outbox, says so and sets the exit code. */
export function reportWaiting({
  id,
  state,
  problem,
}: Pick<OutboxItem, 'id' | 'state' | 'problem'>): void {
  if (state !== 'waiting') return
  if (problem) warn(problem)
  note(
    `It waits in the outbox as ${id}. Do not send it again: ` +
      '`ringpost outbox flush` or the next command that reaches the ring will finish it.',
  )
  process.exitCode = exitCodes.waiting
}

/** Every app that puts jobs in the outbox belongs here, so that any command can finish them. */
function withApps(ringpost: Ringpost): Client {
  if (ringpost.hasAccount) return { ringpost, mail: new Mail(ringpost), chat: new Chat(ringpost) }
  // The apps refuse a guest, which must not stop the commands that use neither.
  return {
    ringpost,
    get mail() {
      return new Mail(ringpost)
    },
    get chat() {
      return new Chat(ringpost)
    },
  }
}

async function finishWaiting({ ringpost }: Client): Promise<void> {
  for (const item of await ringpost.outbox.flush({ onProgress: showProgress })) {
    const { id, kind, state, problem } = item
    const job = `${kind} that waited in the outbox (${id})`
    if (state === 'failed') {
      warn(`The ${job} failed: ${problem}`)
      note('It is still there. To try again, run `ringpost outbox flush --retry-failed`.')
    }
    if (state !== 'done') continue
    const failures = failuresOf(item)
    const wasSent = kind !== 'device removal' && failures.length === 0
    note(`${wasSent ? 'Sent' : 'Finished'} the ${job}`)
    for (const failure of failures) warn(`Not delivered: ${explainFailure(failure)}`)
  }
}
