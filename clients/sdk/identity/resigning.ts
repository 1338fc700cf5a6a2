/**
 * After a device is removed, the account's heads are signed again under the new identity version.
 * That version never decreases, so from then on the old device's signature is worthless to a reader.
 */
import * as v from 'valibot'
import { only } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import type { Locator } from '#shared/head'
import { MINUTE } from '#shared/limits'
import { parse, Time } from '#shared/schema'
import { readShareLabel } from '#shared/share'
import type { Outbox, OutboxItem } from '../outbox.ts'
import { listNames } from '../paging.ts'
import type { Session } from '../session.ts'
import { sleep } from '../waiting.ts'

/** By then every edge refuses the removed device, so nothing of its can follow our signature. */
const REMOVAL_TAKES_MS = MINUTE

const JOB_KIND = 'device removal'
const Resigning = v.object({ notBefore: Time })

/** Defines the outbox job, and returns a function that puts one there. */
export function scheduleResigning(session: Session, outbox: Outbox): () => Promise<void> {
  const jobs = outbox.define(JOB_KIND, Resigning, async ({ notBefore }) => {
    if (Date.now() < notBefore) {
      throw new RingpostError(
        'unavailable',
        'It waits until the removed device is refused everywhere',
      )
    }
    await resignAll(session)
  })
  return async () => {
    await jobs.submit(async () => ({ notBefore: Date.now() + REMOVAL_TAKES_MS }), { later: true })
  }
}

/** Waits until every such job is due, and runs the outbox. Throws unless they are then done. */
export async function finishResigning(outbox: Outbox, signal?: AbortSignal): Promise<void> {
  const jobs = async (): Promise<OutboxItem[]> =>
    (await outbox.list()).filter(({ kind }) => kind === JOB_KIND)
  const times = (await jobs()).map(({ payload }) => parse(Resigning, payload, 'the job').notBefore)
  const due = Math.max(0, ...times)
  while (Date.now() < due) await sleep(due - Date.now(), signal)
  await outbox.flush()
  const [left] = await jobs()
  if (left) {
    const message = `The folders have not been signed again, and that waits in the outbox: ${left.problem}`
    throw new RingpostError('unavailable', message)
  }
}

async function resignAll(session: Session): Promise<void> {
  const { identity, directory, connection, shares } = session
  await identity.refresh(directory, 0)
  for (const label of await listNames(connection, identity.account)) {
    const locator = { owner: identity.account, label }
    const shared = readShareLabel(locator)
    if (label.startsWith('log/')) await resignLog(session, locator)
    else if (shared && !shared.id && (await shares.at(locator).exists()))
      await shares.at(locator).update((terms) => terms)
  }
}

/** The content is not touched, so any fault in it still shows when it is read. */
async function resignLog({ heads, directory, identity }: Session, locator: Locator): Promise<void> {
  let { head } = only(await heads.read([locator]))
  while (
    head &&
    head !== 'unchanged' &&
    (head.by.version ?? 0) < (identity.voice.by.version ?? 0)
  ) {
    if ((await directory.author(head.by)).account !== identity.account) {
      throw new RingpostError('tampering', 'The ring gave a log that another account signed')
    }
    head = (await heads.write({ locator, base: head, content: head.content })).head
  }
}
