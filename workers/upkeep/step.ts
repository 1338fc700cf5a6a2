/** How much a Mender does in one alarm. What it has done is saved only at the end. */
import type { Runtime } from '../quorum/runtime.ts'

/** Enough for a sweep with little to do to finish in one step. */
const SLICES_PER_STEP = 8
/** The Free plan allows an alarm 1,000 calls, which must also pay for a census and the last slice. */
const CALLS_PER_STEP = 400

/** Yields once for each slice of work that there is room for, and so at least once. */
export function* slicesOfStep(runtime: Runtime): Generator<void> {
  const limit = runtime.callsMade() + CALLS_PER_STEP
  for (let slices = 0; slices < SLICES_PER_STEP && runtime.callsMade() < limit; slices++) yield
}
