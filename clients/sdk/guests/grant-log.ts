import * as v from 'valibot'
import { only } from '#shared/collections'
import { type Grant, readGrant, revocationOf } from '#shared/grant'
import { parse } from '#shared/schema'
import type { Log } from '../log/log.ts'
import type { LogType } from '../log/projection.ts'
import type { AfterRestore } from '../rollback/after-restore.ts'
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
export function grantLog(session: Session): Log<Map<string, Issued>, GrantRecord> {
  return session.logs.open('sdk/grants', {
    ...grantLogType,
    afterRestore: { mend: mendFor(session) },
  })
}

export async function revokeGrant({ heads }: Session, grant: Grant): Promise<void> {
  await heads.remember(
    (await heads.write({ locator: revocationOf(grant), base: null, content: null })).head,
  )
}

/** Whatever the user chose, a grant that this device saw revoked is revoked again. */
function mendFor(session: Session): AfterRestore<Map<string, Issued>, GrantRecord>['mend'] {
  return async ({ held, putBack }, now) => {
    const records: GrantRecord[] = []
    for (const [id, issued] of now.state) {
      const grant = readGrant(issued.grant)
      const { head, lost } = only(await session.heads.read([revocationOf(grant)]))
      if (lost) await revokeGrant(session, grant)
      if (lost || head) records.push({ type: 'revoke', id })
    }
    for (const [id, issued] of putBack ? held : [])
      if (!now.state.has(id)) records.push({ type: 'issue', issued })
    const isDone = (record: GrantRecord, state: Map<string, Issued>): boolean =>
      record.type === 'revoke'
        ? !state.has(record.id)
        : state.has(readGrant(record.issued.grant).id)
    return ({ state }) => records.filter((it) => !isDone(it, state)).map((record) => ({ record }))
  }
}
