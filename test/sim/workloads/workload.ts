export interface Workload {
  /** Runs its clients until each has made about `steps` requests. */
  run(steps: number): Promise<unknown>
  /** Once the faults are over: reads everything back, as a client. */
  readBack(): Promise<void>
  /** Then, with no traffic: waits for whatever should come with time. */
  settle?(): Promise<void>
  /** Once the ring is at rest: looks into every replica. */
  audit(): void
}
