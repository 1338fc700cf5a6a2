/** The mail that a gateway has yet to send. It is a log, so any host can go on where another died. */
import * as v from 'valibot'
import { Failure, type Log, type LogType, type Ringpost } from '#sdk'
import { Account } from '#shared/names'
import { Count, Id, parse, Time } from '#shared/schema'
import { ReturnTo } from '../mail/delivery/internet.ts'
import { Manifest } from '../mail/manifest.ts'

const Accepted = v.object({
  /** Its data is held under this too. */
  id: Id,
  /** Null for outside mail that a list passes on, about which nobody gets a report. */
  signer: v.nullable(Account),
  /** Why it must not be sent, if that was clear when it was taken. */
  objection: v.nullable(v.string()),
  returnTo: v.nullable(ReturnTo),
  accepted: Time,
  manifest: Manifest,
  /** Those who have yet to get it. */
  to: v.array(v.string()),
})

const Return = v.object({
  id: Id,
  failures: v.array(Failure),
  /** Null for the signer. */
  returnTo: v.nullable(v.array(Account)),
  subject: v.string(),
  messageId: v.nullable(v.string()),
})
export type Return = v.InferOutput<typeof Return>

const Queued = v.object({
  ...Accepted.entries,
  attempts: Count,
  due: Time,
  /** Why the last attempt has to be repeated. */
  problem: v.nullable(v.string()),
  /** The reports that have yet to be sent. */
  returns: v.array(Return),
})
export type Queued = v.InferOutput<typeof Queued>

const QueueRecord = v.variant('type', [
  v.object({ type: v.literal('add'), mail: Accepted }),
  v.object({ type: v.literal('claim'), id: Id, until: Time }),
  v.object({
    type: v.literal('tried'),
    ...v.pick(Queued, ['id', 'to', 'due', 'problem', 'returns']).entries,
  }),
  v.object({ type: v.literal('returned'), id: Id, report: Id }),
  v.object({ type: v.literal('remove'), id: Id }),
])
export type QueueRecord = v.InferOutput<typeof QueueRecord>
export type QueueState = Map<string, Queued>

const queueLog: LogType<QueueState, QueueRecord> = {
  record: QueueRecord,
  initial: () => new Map(),
  apply(state, record) {
    if (record.type === 'add') {
      state.set(record.mail.id, { ...record.mail, attempts: 0, due: 0, problem: null, returns: [] })
      return
    }
    const before = state.get(record.id)
    if (record.type === 'remove') state.delete(record.id)
    else if (before) state.set(record.id, { ...before, ...changesTo(before, record) })
  },
  save: (state) => [...state.values()],
  load: (saved) =>
    new Map(parse(v.array(Queued), saved, "the gateway's queue").map((it) => [it.id, it])),
}

export function queueOf(ringpost: Ringpost): Log<QueueState, QueueRecord> {
  return ringpost.log('gateway/queue', queueLog)
}

function changesTo(
  before: Queued,
  record: Exclude<QueueRecord, { type: 'add' | 'remove' }>,
): Partial<Queued> {
  switch (record.type) {
    case 'claim':
      return { attempts: before.attempts + 1, due: record.until }
    case 'tried': {
      // A host that outlasted its claim must not bring back what another has settled since.
      const isOpen = (address: string): boolean => before.to.includes(address)
      const fresh = record.returns.filter((it) => it.failures.some((one) => isOpen(one.address)))
      const { due, problem } = record
      return { due, problem, to: record.to.filter(isOpen), returns: [...before.returns, ...fresh] }
    }
    case 'returned':
      return { returns: before.returns.filter(({ id }) => id !== record.report) }
  }
}
