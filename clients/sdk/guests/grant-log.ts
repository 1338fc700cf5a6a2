import * as v from 'valibot'
import { readGrant } from '#shared/grant'
import { parse } from '#shared/schema'
import type { Log } from '../log/log.ts'
import type { LogType } from '../log/projection.ts'
import type { Session } from '../session.ts'
import { GuestKeys } from './guest.ts'

const Issued = v.object({ ...GuestKeys.entries, title: v.string() })
export type Issued = v.InferOutput<typeof Issued>

const GrantRecord = v.variant('type', [
  v.object({ type: v.literal('issue'), issued: Issued }),
  v.object({ type: v.literal('revoke'), id: v.string() }),
])
type GrantRecord = v.InferOutput<typeof GrantRecord>

const grantLogType: LogType<Map<string, Issued>, GrantRecord> = {
  record: GrantRecord,
  initial: () => new Map(),
  apply(state, record) {
    if (record.type === 'revoke') state.delete(record.id)
    else state.set(readGrant(record.issued.grant).id, record.issued)
  },
  save: (state) => [...state.values()],
  load: (saved) =>
    new Map(parse(v.array(Issued), saved, 'the grants').map((it) => [readGrant(it.grant).id, it])),
}

/** The giver's own note of its grants, by id. The edge needs none, but handing out keys does. */
export function grantLog({ logs }: Session): Log<Map<string, Issued>, GrantRecord> {
  return logs.open('sdk/grants', grantLogType)
}
