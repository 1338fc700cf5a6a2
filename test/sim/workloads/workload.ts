export interface Workload {
  /** Runs its clients until each has made about `steps` requests. */
  run(steps: number): Promise<unknown>
  /** Once the faults are over: reads everything back, as a client. */
  readBack(): Promise<void>
  /** Once the ring is at rest: looks into every replica. */
  audit(): void
}
