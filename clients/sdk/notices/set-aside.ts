import * as v from 'valibot'
import type { Batch } from '#shared/batch'
import { derivedId } from '#shared/hash'
import { Id, parse, Time } from '#shared/schema'
import type { Log } from '../log/log.ts'
import type { LogType } from '../log/projection.ts'
import type { Session } from '../session.ts'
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

/** The second kind says that the notice kept under that hold has been dealt with. */
const SetAsideRecord = v.union([SetAside, v.object({ cleared: Id })])
type SetAsideRecord = v.InferOutput<typeof SetAsideRecord>

const setAsideLog: LogType<SetAside[], SetAsideRecord> = {
  record: SetAsideRecord,
  initial: () => [],
  apply(state, record) {
    if (!('cleared' in record)) return void state.push(record)
    const index = state.findIndex(({ stored }) => stored.hold === record.cleared)
    if (index >= 0) state.splice(index, 1)
  },
  save: (state) => state,
  load: (saved) => parse(v.array(SetAside), saved, 'the set-aside notices'),
}

export function setAsideOf({ logs }: Session): Log<SetAside[], SetAsideRecord> {
  return logs.open('sdk/set-aside', setAsideLog)
}

export async function putAside(
  session: Session,
  kind: string,
  batch: Batch,
  reason: string,
): Promise<void> {
  const stored = await session.store.put(batch.signed, { private: true })
  const record = { kind, time: batch.time, claimedSender: batch.by.account ?? '', reason, stored }
  await setAsideOf(session).appendOnce([{ id: derivedId('set-aside', batch.id), record }])
}

export async function clearAside(session: Session, { stored }: SetAside): Promise<void> {
  await setAsideOf(session).append([{ cleared: stored.hold }])
  await session.store.release([{ references: [stored.reference], hold: stored.hold }])
}
