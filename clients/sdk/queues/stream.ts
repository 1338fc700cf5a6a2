import { RingpostError } from '#shared/errors'
import type { Session } from '../session.ts'
import type { Consumer, Taken } from './consumer.ts'
import type { QueueMessage } from './message.ts'
import { WaitingPop } from './waiting-pop.ts'

export interface StreamOptions {
  prefetch: number
  count: number
  leaseMs: number
  waitMs: number
  signal: AbortSignal | undefined
}

/**
 * Yields messages, fetching more only once those in hand are used up. A message is acknowledged
 * when the loop asks for the next, and released if the loop is left. Leases are kept up meanwhile.
 */
export async function* streamOf(
  session: Session,
  consumer: Consumer,
  options: StreamOptions,
): AsyncGenerator<QueueMessage> {
  const { prefetch, leaseMs, waitMs, signal } = options
  const popper = new WaitingPop(session, consumer)
  let reported: unknown
  // One failed request fails every message in it.
  const report = (error: unknown): void => {
    if (error !== reported && error instanceof RingpostError) session.warn(error)
    reported = error
  }
  let inHand: Taken[] = []
  let current: Taken | undefined
  const keeper = setInterval(() => {
    for (const { message } of [...(current ? [current] : []), ...inHand]) {
      if (message.settled || message.expires >= Date.now() + leaseMs / 2) continue
      message.extend(leaseMs).catch((error: unknown) => {
        if (!message.settled) report(error)
      })
    }
  }, leaseMs / 4)

  try {
    for (let left = options.count; left > 0; ) {
      if (inHand.length === 0)
        inHand = (await popper.pop(Math.min(prefetch, left), leaseMs, waitMs, signal)).reverse()
      signal?.throwIfAborted()
      current = inHand.pop()
      if (!current) return
      if (current.message.expires > Date.now()) {
        yield current.message
        current.message.ack().catch(report)
        left--
      } else {
        // It may be someone else's by now, and those behind it must not overtake it.
        await consumer.giveBack([current, ...inHand.splice(0)].map(({ ticket }) => ticket))
      }
      current = undefined
    }
  } finally {
    clearInterval(keeper)
    popper.close()
    await Promise.all([
      current?.message.release().catch(report),
      consumer.giveBack(inHand.map(({ ticket }) => ticket)),
    ])
    await consumer.leases.idle()
  }
}
