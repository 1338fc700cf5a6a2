/** The part of a log that a restore lost, and that this device has in its cache. */
import * as v from 'valibot'
import { hasCode, RingpostError } from '#shared/errors'
import { derivedId, hash } from '#shared/hash'
import type { Head } from '#shared/head'
import { advance, framesFrom, LogShape, START } from '#shared/log'
import { Count, parse } from '#shared/schema'
import { describe } from '../heads.ts'
import { DEFAULT_CACHE_BYTES } from '../local/storage.ts'
import { LogCache, type Step } from '../log/cache.ts'
import type { LogParts } from '../log/follower.ts'
import type { EncodedRecord } from '../log/frames.ts'
import { Projection } from '../log/projection.ts'
import type { Session } from '../session.ts'
import { Packs } from '../store/packs.ts'
import { depositsFor, type Holding } from '../store/store.ts'
import { collect } from '../waiting.ts'
import type { LogView } from './after-restore.ts'

/** Says that the log is still to be mended, and how long it had been. It outlives the cache. */
const Unmended = v.object({ count: Count })

export type Encode<Record> = (record: Record, id?: string) => EncodedRecord

/**
 * Clears the log's cache and pin, so that it can be read afresh, and keeps the cache aside for
 * `planMending`. It throws `error` unless that comes from a restore which the user has answered.
 */
export async function setAside<S, R>(parts: LogParts<S, R>, error: unknown): Promise<void> {
  const { session, locator, scope } = parts
  const { vault, heads } = session
  const { binding, count } = await heads.pins.excuse(locator, error)
  const keys = await vault.keys(`cache/log/${scope.address}/`)
  // Otherwise another process has done this, and ours merely had the old state in memory.
  if (!binding && !(await vault.get(markerKey(parts), Unmended))) {
    for (const key of keys) {
      const value = await vault.get(key, v.looseObject({}))
      if (value) await vault.set(key.replace(scope.address, asideName(parts)), value)
    }
    await vault.set(markerKey(parts), { count })
  }
  for (const key of keys) await vault.delete(key)
  if (!binding) await heads.pins.forget(locator)
}

/** What to append to make up for what was set aside, or null if nothing was. */
export async function planMending<S, R>(
  parts: LogParts<S, R>,
  log: LogView<S>,
  head: Head | null,
  encode: Encode<R>,
): Promise<(() => EncodedRecord[]) | null> {
  const { session, locator, projection } = parts
  const marker = await session.vault.get(markerKey(parts), Unmended)
  if (!marker) return null
  const held = new Projection(projection.type)
  const cache = new LogCache(session.vault, asideName(parts), held)
  await cache.load()
  const { generations } = session.heads
  const putBack = (await generations.met())?.choice === 'put-back'
  const warn = (message: string): void => session.warn(new RingpostError('restored', message))

  const { afterRestore } = projection.type
  if (afterRestore) {
    const complete = marker.count > 0 && held.position.count >= marker.count
    const packs = new Packs(session.vault, session.vault.storage.cacheBytes ?? DEFAULT_CACHE_BYTES)
    const keep = (holding: Holding): Promise<boolean> => holdAgain(session, packs, holding)
    const loss = {
      generation: generations.current,
      account: session.connection.voice.by.account,
      putBack,
      held: held.state,
      complete,
      keep,
      warn,
    }
    const mending = await afterRestore.mend(loss, log)
    return () => mending(log).map(({ record, id }) => encode(record, id))
  }

  if (!putBack) return () => []
  const { records, gap } = await lostRecords(
    parts,
    await collect(cache.steps()),
    head,
    marker.count,
  )
  if (gap) warn(`Some records of the ${describe(locator)} are no longer on this device`)
  return () => records.filter(({ id }) => !log.has(id))
}

export async function discardAside<S, R>(parts: LogParts<S, R>): Promise<void> {
  const { vault } = parts.session
  await vault.delete(markerKey(parts))
  for (const key of await vault.keys(`cache/log/${asideName(parts)}/`)) await vault.delete(key)
}

/** The account's own lost records, under ids that all its devices arrive at. */
async function lostRecords<S, R>(
  { session, access }: LogParts<S, R>,
  steps: Step[],
  head: Head | null,
  seenCount: number,
): Promise<{ records: Required<EncodedRecord>[]; gap: boolean }> {
  const log = head && parse(LogShape, head.content, 'the log')
  const chains = new Set<string>()
  let position = START
  for (const frame of log ? await framesFrom(log, 0, (it) => session.blocks.get(it)) : []) {
    position = await advance(position, frame)
    chains.add(position.chain)
  }
  const lost = steps.filter(({ end }) => !chains.has(end.chain))
  const { account } = session.connection.voice.by
  const records = lost
    .filter(({ frame }) => !access.shared || (account && frame.by.account === account))
    .flatMap(({ frame, end }) =>
      frame.records.map(({ id, value }, at) => {
        return { id: id ?? derivedId('put-back', end.chain, at), value }
      }),
    )
  const [first, last] = [lost[0]?.end.count ?? Infinity, lost.at(-1)?.end.count ?? 0]
  return { records, gap: first > position.count + 1 || last < seenCount }
}

async function holdAgain(
  { blocks, self }: Session,
  packs: Packs,
  holding: Holding,
): Promise<boolean> {
  const deposits = depositsFor(self.account, [holding])
  const cached = await packs.get(deposits.map(({ handle }) => handle))
  for (const deposit of deposits) {
    const bytes = cached.get(deposit.handle)
    if (bytes && (await hash(bytes)) === deposit.handle) deposit.bytes = bytes
  }
  return blocks.put(deposits).then(
    () => true,
    (error: unknown) => {
      if (hasCode(error, 'missing_block', 'damaged_block')) return false
      throw error
    },
  )
}

function markerKey<S, R>({ scope }: LogParts<S, R>): string {
  return `unmended/${scope.address}`
}

function asideName<S, R>({ scope }: LogParts<S, R>): string {
  return `${scope.address}-lost`
}
