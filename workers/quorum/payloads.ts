import { groupBy, zip } from '#shared/collections'
import type { Place } from '../protocol/item.ts'
import { bestEffort, unlessLate } from './runtime.ts'
import { MapMoved, type View } from './view.ts'

/** How long one replica gets before the next is asked as well. */
const HEDGE_MS = 250
const HEDGE_BYTES_PER_MS = 4000

export interface Wanted extends Place {
  /** The most bytes that it can have. */
  upTo: number
  /** Where to look. By default, at every replica. */
  nodes?: string[]
  /** A quorum lacks it, so a replica that will not hand it over holds nothing up. */
  dispensable?: boolean
  /** The search ends at a replica which says that it is in the archive. */
  archiveWillDo?: boolean
  isValid(payload: Uint8Array): Promise<boolean>
}

export interface Found {
  payload: Uint8Array | null
  /** Replicas that answered with nothing, and with something else. */
  missingFrom: string[]
  damagedAt: string[]
  /** Replicas that have left it to the archive. */
  archivedAt: string[]
}

/** Fetches self-certifying payloads. Any one valid copy will do, so replicas are asked in turn. */
export async function fetchPayloads(view: View, wanted: Wanted[]): Promise<Found[]> {
  const { runtime, down } = view
  const searches = wanted.map((item) => ({
    item,
    untried: down.promptestFirst(item.nodes ?? view.replicasOf(item.range), runtime.now()),
    found: { payload: null, missingFrom: [], damagedAt: [], archivedAt: [] } as Found,
  }))
  const allFound = Promise.withResolvers<void>()
  let moved = false
  const isOver = ({ item, found }: (typeof searches)[number]): boolean =>
    found.payload !== null || (item.archiveWillDo === true && found.archivedAt.length > 0)

  const askNode = async (node: string, own: typeof searches): Promise<void> => {
    const inputs = own.map(({ item: { range, id, upTo } }) => ({ range, id, upTo }))
    const outcome = await view.call(node, 'read', inputs)
    if ('failed' in outcome) {
      moved ||= outcome.failed === 'moved'
      return
    }
    for (const [{ item, found }, { payload, archived }] of zip(own, outcome.outputs)) {
      if (archived && item.id.startsWith('block/')) found.archivedAt.push(node)
      else if (!payload) found.missingFrom.push(node)
      else if (await item.isValid(payload)) found.payload = payload
      else found.damagedAt.push(node)
    }
    if (searches.every(isOver)) allFound.resolve()
  }

  const calls: Promise<unknown>[] = []
  for (;;) {
    const open = searches.filter((search) => !isOver(search) && search.untried.length > 0)
    if (open.length === 0) break
    const turn = [...groupBy(open, ({ untried }) => untried.shift() as string)].map(
      async ([node, own]) => {
        const call = askNode(node, own).then(() => true)
        calls.push(call)
        const bytes = own.reduce((total, { item }) => total + item.upTo, 0)
        const prompt = await unlessLate(runtime, HEDGE_MS + bytes / HEDGE_BYTES_PER_MS, call)
        if (!prompt) down.failed(node, runtime.now())
      },
    )
    await Promise.race([Promise.all(turn), allFound.promise])
  }
  const finished = Promise.all(calls)
  bestEffort(runtime, finished)
  await Promise.race([finished, allFound.promise])
  if (moved && searches.some((search) => !isOver(search) && !search.item.dispensable)) {
    throw new MapMoved()
  }
  return searches.map(({ found }) => found)
}
