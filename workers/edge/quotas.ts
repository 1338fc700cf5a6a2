/**
 * Quotas stop new data, never reading, deleting or securing an account. They lag a little, since
 * each isolate counts alone.
 */
import { zip } from '#shared/collections'
import { registryOf } from '#shared/directory/change'
import type { Person } from '#shared/directory/entry'
import { hasCode, RingpostError } from '#shared/errors'
import { limits, MINUTE, SECOND } from '#shared/limits'
import { nameOf } from '#shared/names'
import { NO_QUOTA, type Quota } from '#shared/quota'
import { Recent } from '#shared/recent'
import { usageOf } from '../quorum/usage.ts'
import type { Call } from './handler.ts'
import { ENTRY_MAX_AGE_MS } from './identify.ts'

const USAGE_MAX_AGE_MS = 30 * SECOND
/** Taking in mail, deleting it and replacing keys all write, so they may go this far past a quota. */
const HEADROOM_BYTES = 32 * limits.blockBytes
/** A quota can be lowered to far below what is in use. Small writes still go through, slowly. */
const TRICKLE = { bytes: 16 * 1024, writesPerMinute: 30 }

/** Something that has a quota. */
export interface Payer {
  /** What nodes keep its usage under. */
  id: string
  /** It names the owner too. */
  title: string
  quota: Quota
}

const usages = new Recent<string, { bytes: number; readAt: number }>(10_000)
const writes = new Recent<string, { count: number; since: number }>(10_000)
/** A name that has no entry is not cached by the directory, and most domains have no default. */
const defaults = new Recent<string, { quota: Quota; readAt: number }>(256)

/** An account's own quota, or else its domain's. */
export async function accountPayer(person: Person, { directory }: Call): Promise<Payer> {
  const registry = registryOf(person.name)
  const payer = { id: person.account, title: person.name }
  if (person.quota) return { ...payer, quota: person.quota }
  const known = defaults.get(registry)
  if (known && known.readAt > Date.now() - ENTRY_MAX_AGE_MS) return { ...payer, quota: known.quota }
  const [entry] = await directory.lookup([registry], { maxAge: 0 })
  const { quota } = defaults.set(registry, { quota: entry?.quota ?? NO_QUOTA, readAt: Date.now() })
  return { ...payer, quota }
}

export function forgetDefaultQuota(registry: string): void {
  defaults.delete(registry)
}

/** The caller's account, and for a guest the grant as well. */
export async function callerPayers(call: Call): Promise<Payer[]> {
  const { caller } = call
  if (caller.type !== 'member' && caller.type !== 'guest') return []
  const account = await accountPayer(caller.person, call)
  if (caller.type === 'member') return [account]
  const { id, quota, operations } = caller.grant
  if (operations.every((it) => it === 'read' || it === 'subscribe'))
    throw new RingpostError('forbidden', 'This guest may only read, and can store nothing')
  return [account, { id, title: `The grant from ${caller.person.name}`, quota }]
}

/** What is in a space counts against its owner's storage, whoever wrote it. */
export async function ownerPayers(owner: string, call: Call): Promise<Payer[]> {
  if ('person' in call.caller && call.caller.person.account === owner) return []
  const freshness = { maxAge: ENTRY_MAX_AGE_MS, allowStale: true }
  const [entry] = await call.directory.lookup([nameOf(owner)], freshness)
  if (entry?.type !== 'person' || entry.account !== owner) return []
  const payer = await accountPayer(entry, call)
  return [{ ...payer, quota: { ...payer.quota, writesPerMinute: null } }]
}

export function countWrite(payers: Payer[]): void {
  const now = Date.now()
  for (const { id, title, quota } of payers) {
    if (quota.writesPerMinute === null) continue
    // One account can have two rates: its own, and the trickle that it is allowed when out of room.
    const key = `${title} ${id}`
    const known = writes.get(key)
    const window =
      known && known.since > now - MINUTE ? known : writes.set(key, { count: 0, since: now })
    if (++window.count > quota.writesPerMinute) {
      const message = `${title} is over its quota of ${quota.writesPerMinute} writes a minute. Slow down`
      throw new RingpostError('rate_limited', message)
    }
  }
}

/** `headroom` is allowed past the quota, for writes that may be what frees space. */
export async function checkRoom(
  payers: Payer[],
  bytes: number,
  { ring }: Call,
  headroom = 0,
): Promise<void> {
  const bounded = payers.filter(({ quota }) => quota.bytes !== null)
  const isOver = ({ id, quota }: Payer): boolean =>
    (usages.get(id)?.bytes ?? 0) + bytes > (quota.bytes ?? 0) + headroom
  const readAt = Date.now()
  // A refusal rests on a fresh count, so that deleting makes room at once.
  const doubtful = bounded.filter(
    (it) => (usages.get(it.id)?.readAt ?? 0) < readAt - USAGE_MAX_AGE_MS || isOver(it),
  )
  if (doubtful.length > 0) {
    const counted = await ring.run((view) =>
      usageOf(
        view,
        doubtful.map(({ id }) => id),
      ),
    )
    for (const [{ id }, used] of zip(doubtful, counted)) usages.set(id, { bytes: used, readAt })
  }
  const over = bounded.find(isOver)
  if (over) throw overQuota(over, usages.get(over.id)?.bytes ?? 0)
  for (const { id } of bounded) {
    const usage = usages.get(id)
    if (usage) usage.bytes += bytes
  }
}

/** For what an account has to be able to write, however full it is. `payers` is that account. */
export async function checkEssentialRoom(
  payers: Payer[],
  bytes: number,
  call: Call,
): Promise<void> {
  await checkRoom(payers, bytes, call, HEADROOM_BYTES).catch((error: unknown) =>
    trickle(error, bytes, call),
  )
}

/** For a record in something shared, which may be a member's way of deleting or of replacing a key. */
export async function checkSharedRoom(payers: Payer[], bytes: number, call: Call): Promise<void> {
  await checkRoom(payers, bytes, call).catch((error: unknown) => {
    if (call.caller.type !== 'member') throw error
    trickle(error, bytes, call)
  })
}

function trickle(refusal: unknown, bytes: number, { caller }: Call): void {
  if (!hasCode(refusal, 'quota_exceeded') || bytes > TRICKLE.bytes || !('person' in caller))
    throw refusal
  const { account, name } = caller.person
  countWrite([{ id: account, title: `${name}, who is out of room,`, quota: TRICKLE }])
}

export function overQuota({ title, quota }: Omit<Payer, 'id'>, used: number): RingpostError {
  return new RingpostError(
    'quota_exceeded',
    `${title} uses ${used} of its quota of ${quota.bytes} bytes, and has no room for this. Delete something first`,
  )
}
