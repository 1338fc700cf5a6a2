import type { Holding } from '../store/store.ts'

/** What an application does when a restore has taken its log back to an older state. */
export interface AfterRestore<State, Record> {
  /**
   * Asked before each write to a ring that has been restored, even if this device lost nothing:
   * another may have. What it returns is appended first.
   */
  beforeWrite?(state: State, generation: number): Record[]
  /** Called when this device has seen records that the log has lost. It may be called again. */
  mend(loss: Loss<State>, now: LogView<State>): Promise<Mending<State, Record>>
}

/** Asked again after each write, until it returns nothing. A record's `id` is as in `appendOnce`. */
export type Mending<State, Record> = (now: LogView<State>) => { id?: string; record: Record }[]

/** A log as the restored ring has it. */
export interface LogView<State> {
  readonly state: State
  has(id: string): boolean
}

/** What this device knew of a log before a restore took it back. */
export interface Loss<State> {
  generation: number
  /** This device's, to tell its own records from other writers'. A guest has none. */
  account: string | undefined
  /** Whether the user wants the newer data put back. */
  putBack: boolean
  /** The state that this device had in its cache. */
  held: State
  /** Whether that is the last state that it saw. */
  complete: boolean
  /** Takes a hold again, uploading from the cache. False if some data is in neither place. */
  keep(holding: Holding): Promise<boolean>
  /** Tells the user of something that could not be put back. */
  warn(message: string): void
}
