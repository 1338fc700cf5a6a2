import type { Signal } from '#shared/live'

/** One stretch of listening to a relay, over a socket or by polling. */
export interface Link {
  listener: string
  readonly state: 'socket' | 'about to poll' | 'polling'
  /** Call it once the relay knows the listener. */
  start(): void
  /** Aborted when the link has ended, for whatever reason. */
  ended: AbortSignal
  close(): void
}

export type Receive = (signal: Signal) => void
