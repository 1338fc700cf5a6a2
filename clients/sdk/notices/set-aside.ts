import * as v from 'valibot'
import { Id, parse, Time } from '#shared/schema'
import type { LogType } from '../log/projection.ts'
import { Reference } from '../store/chunks.ts'

const SetAside = v.object({
  kind: v.string(),
  time: Time,
  /** Who it claims to be from. This has not been verified. */
  claimedSender: v.string(),
  reason: v.string(),
  /** The notice exactly as it arrived. */
  stored: v.object({ reference: Reference, hold: Id }),
})
/** A notice that could not be opened. It is kept, so that nothing is lost, and blocks nothing. */
export type SetAside = v.InferOutput<typeof SetAside>

export const setAsideLog: LogType<SetAside[], SetAside> = {
  record: SetAside,
  initial: () => [],
  apply: (state, record) => state.push(record),
  save: (state) => state,
  load: (saved) => parse(v.array(SetAside), saved, 'the set-aside notices'),
}
