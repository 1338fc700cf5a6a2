/**
 * A crash between taking a hold and recording it, or between dropping the record and releasing the
 * hold, would leave a hold that nothing knows of. So holds are noted on the device first.
 */
import * as v from 'valibot'
import { Holding as BlockHolding } from '#shared/block'
import { randomId } from '#shared/bytes'
import { groupBy } from '#shared/collections'
import { isTransient } from '#shared/errors'
import { Count, Time } from '#shared/schema'
import type { Session } from '../session.ts'
import { type Deposit, holdingsOf } from './blocks.ts'
import { depositsFor, type Holding, Store } from './store.ts'

const PREFIX = 'holds/'

const Note = v.object({
  purpose: v.string(),
  time: Time,
  /** After a restore these holds stay: a record that is missing then may yet be put back. */
  generation: Count,
  holdings: v.array(BlockHolding),
})
type Note = v.InferOutput<typeof Note>

/** The holds that one piece of work has in doubt. */
export interface Trail {
  readonly id: string
  /** Like the usual one, but it notes every hold before taking it. */
  readonly store: Pick<Store, 'put' | 'putAll' | 'hold'>
  /** Call it before dropping the record of these. */
  note(holdings: readonly Holding[]): Promise<void>
  /** In an outage it resolves all the same, and the trail becomes a leftover. */
  release(holdings: readonly Holding[]): Promise<void>
  /** Likewise for all that has been noted. Only for when none of it can have been recorded. */
  releaseAll(): Promise<void>
}

/** The trail of work that failed, was cut short, or is still going on in some process. */
export interface Leftover {
  readonly id: string
  readonly purpose: string
  /** When it last noted something, by this device's clock. */
  readonly time: number
  /** Releases its holds, other than those to `keep`. First see that the work can record no more. */
  settle(keep: ReadonlySet<string>): Promise<void>
}

export async function withTrail<T>(
  session: Session,
  purpose: string,
  work: (trail: Trail) => Promise<T>,
): Promise<T> {
  const { vault, blocks, heads } = session
  const id = randomId()
  const generation = (await heads.generations.met())?.restore.generation ?? 0
  const noted = new Map<string, Deposit[]>()
  let unreleased = false

  const note = async (deposits: Deposit[]): Promise<void> => {
    if (deposits.length === 0) return
    const key = `${PREFIX}${id}/${randomId()}`
    const bare = deposits.map(({ handle, holds }) => ({ handle, holds }))
    noted.set(key, bare)
    await vault.set(key, { purpose, time: Date.now(), generation, holdings: holdingsOf(bare) })
  }
  const release = (deposits: Deposit[]): Promise<boolean> =>
    blocks.release(deposits, generation).then(
      () => true,
      (error: unknown) => {
        if (!isTransient(error)) throw error
        unreleased = true
        return false
      },
    )
  const erase = async (keys: string[]): Promise<void> => {
    for (const key of keys) await vault.delete(key)
  }

  const result = await work({
    id,
    store: new Store(session, note),
    note: (holdings) => note(depositsFor(session.self.account, holdings)),
    async release(holdings) {
      const deposits = depositsFor(session.self.account, holdings)
      if (!(await release(deposits))) await note(deposits)
    },
    async releaseAll() {
      const keys = [...noted.keys()]
      if (await release([...noted.values()].flat())) await erase(keys)
    },
  })
  if (!unreleased) await erase([...noted.keys()])
  return result
}

export async function leftovers({ vault, blocks }: Session, prefix: string): Promise<Leftover[]> {
  const found: Leftover[] = []
  for (const [id = '', keys] of groupBy(await vault.keys(PREFIX), (key) => key.split('/')[1])) {
    const read = await Promise.all(keys.map((key) => vault.get(key, Note)))
    const notes = read.filter((it): it is Note => it !== undefined)
    const [first] = notes
    if (!first?.purpose.startsWith(prefix)) continue
    const { purpose, generation } = first
    const settle = async (keep: ReadonlySet<string>): Promise<void> => {
      const spare = notes.flatMap((it) => it.holdings).filter((it) => !keep.has(it.hold.reference))
      await blocks.release(
        spare.flatMap(({ hold, handles }) => handles.map((handle) => ({ handle, holds: [hold] }))),
        generation,
      )
      for (const key of keys) await vault.delete(key)
    }
    found.push({ id, purpose, time: Math.max(...notes.map(({ time }) => time)), settle })
  }
  return found
}
