import { setTimeout as sleep } from 'node:timers/promises'
import type { Mail } from '#mail'
import type { OutboxItem, Ringpost } from '#sdk'
import { toUtf8 } from '#shared/bytes'
import { isTransient } from '#shared/errors'
import { MINUTE, SECOND } from '#shared/limits'

const ROUND_MS = 3 * SECOND
const TIDY_EVERY_MS = 15 * MINUTE
const AFTER_REFUSAL_MS = MINUTE

/** What a bridge does unasked: it takes in mail, sends what waits, and finishes what was cut short. */
export class Upkeep {
  readonly #ringpost: Ringpost
  readonly #mail: Mail
  readonly #onError: (error: unknown) => void
  readonly #stopping = new AbortController()
  #loops: Promise<void>[] = []
  #tidyAt = 0
  /** Sends that were refused after they had been accepted, of which the user has not been told. */
  readonly #refused = new Set<OutboxItem>()

  constructor(ringpost: Ringpost, mail: Mail, onError: (error: unknown) => void) {
    this.#ringpost = ringpost
    this.#mail = mail
    this.#onError = onError
  }

  start(): void {
    this.#loops = [this.#repeat(() => this.#takeIn()), this.#repeat(() => this.#round())]
  }

  tidySoon(): void {
    this.#tidyAt = 0
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    await Promise.all(this.#loops)
  }

  async #repeat(work: () => Promise<void>): Promise<void> {
    const { signal } = this.#stopping
    while (!signal.aborted) {
      const pause = await work().then(
        () => ROUND_MS,
        (error: unknown) => {
          if (signal.aborted || isTransient(error)) return ROUND_MS
          this.#onError(error)
          return AFTER_REFUSAL_MS
        },
      )
      await sleep(pause, undefined, { signal }).catch(() => undefined)
    }
  }

  async #takeIn(): Promise<void> {
    const arrivals = this.#mail.watch({ signal: this.#stopping.signal })
    while (!(await arrivals.next()).done);
  }

  async #round(): Promise<void> {
    const { folders, inbox } = this.#mail
    for (const item of await this.#ringpost.outbox.flush()) {
      if (item.state === 'done') this.tidySoon()
      if (item.state === 'failed') this.#refused.add(item)
    }
    for (const item of this.#refused) {
      await inbox.addAll([{ raw: refusalNotice(item, this.#ringpost.name), id: item.id }])
      this.#refused.delete(item)
    }
    if (Date.now() < this.#tidyAt) return
    this.#tidyAt = Date.now() + TIDY_EVERY_MS
    try {
      await folders.finishMoves()
      await folders.mergeSentCopies()
    } catch (error) {
      this.tidySoon()
      throw error
    }
  }
}

/** The mail program was told 250 long ago, so a mail is the only way left to tell its user. */
function refusalNotice({ id, kind, created, problem }: OutboxItem, name: string): Uint8Array {
  const lines = [
    `From: Ringpost bridge <${name}>`,
    `To: ${name}`,
    'Subject: Your message could not be sent',
    `Date: ${new Date().toUTCString().replace('GMT', '+0000')}`,
    'Auto-Submitted: auto-generated',
    'MIME-Version: 1.0',
    'Content-Type: text/plain; charset=utf-8',
    'Content-Transfer-Encoding: 8bit',
    '',
    `The ${kind} that had waited in the outbox since ${new Date(created).toUTCString()} was refused:`,
    '',
    problem,
    '',
    'It is still there. To try again, run: ringpost outbox flush --retry-failed',
    `To give up, run: ringpost outbox discard ${id}`,
    '',
  ]
  return toUtf8(lines.join('\r\n'))
}
