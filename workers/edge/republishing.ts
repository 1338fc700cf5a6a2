/**
 * Directory changes that were made between a backup and its restore. They prove themselves, so any
 * key may hand them in: the device that knows of them may itself be missing from the backup.
 */
import type { KeptEntry, Republished } from '#shared/api/backup'
import { equalBytes, fromHex } from '#shared/bytes'
import { encode } from '#shared/cbor'
import { only, unique, zip } from '#shared/collections'
import { type Change, entryLocator, readChange } from '#shared/directory/change'
import { membersAddedBy } from '#shared/directory/closure'
import { Directory, type DirectorySource } from '#shared/directory/directory'
import { citedBy, type Entry } from '#shared/directory/entry'
import { Hindsight } from '#shared/directory/hindsight'
import type { Ledger } from '#shared/directory/ledger'
import { RingpostError } from '#shared/errors'
import { openRestore, type Restore } from '#shared/generation'
import { derivedId } from '#shared/hash'
import { addressOf, checkHeadSignature, type Head, readHead } from '#shared/head'
import { HOUR, limits } from '#shared/limits'
import { EMPTY_LOG, extendLog, LogShape } from '#shared/log'
import { accountOf } from '#shared/names'
import { Recent } from '#shared/recent'
import { parse } from '#shared/schema'
import { type Block, getBlocks, putBlocks } from '../quorum/blocks.ts'
import { writeHead } from '../quorum/heads.ts'
import { barRemovedDevices } from './barred.ts'
import type { Call } from './handler.ts'
import { listHead } from './indexes.ts'
import { Mentions } from './mentions.ts'
import { entryPolicy } from './policies/entry.ts'
import { nameBlocks } from './routes/blocks.ts'

/** An entry's past as a device saw it, beside what the ring has. */
interface Offer {
  name: string
  head: Head
  blocks: Block[]
  current: Ledger | null
  /** The changes that the ring lacks. */
  lost: Change[]
  /** Whether the ring has changes that this past lacks. */
  movedOn: boolean
}

export async function republish(entries: KeptEntry[], call: Call): Promise<Republished[]> {
  const record = await call.ring.run(async ({ map }) => map.restore?.record)
  if (!record) throw new RingpostError('not_found', 'This ring has never been restored')
  const restore = await openRestore(call.authority, fromHex(record))
  const offers: (Offer | null)[] = []
  for (const entry of entries) offers.push(await unlessRefused(readOffer(entry, restore, call)))
  // Entries may cite each other, so they are checked together.
  const extensions = offers.flatMap((it) => (it?.lost.length && !it.movedOn ? it : []))
  const together = await directoryWith(extensions, call)

  const outcomes: Republished[] = []
  const verified = new Map<Offer, Entry | null>()
  for (const offer of extensions) verified.set(offer, await check(together, offer))
  for (const offer of offers) {
    if (!offer) outcomes.push('refused')
    else if (offer.lost.length === 0) outcomes.push('present')
    else if (offer.movedOn) outcomes.push(await honourFork(offer, call))
    else outcomes.push(verified.get(offer) ? await store(offer, call) : 'refused')
  }
  return outcomes
}

async function readOffer(kept: KeptEntry, restore: Restore, call: Call): Promise<Offer> {
  const head = readHead(kept.head)
  const name = head.owner
  await entryPolicy.checkWriter(head, call)
  await checkHeadSignature(call.authority, entryLocator(name), head)
  let log = EMPTY_LOG
  const blocks: Uint8Array[] = []
  for (const frame of kept.frames) {
    const extended = await extendLog(log, [frame])
    log = extended.log
    blocks.push(...extended.blocks)
  }
  const current = only(await call.directory.ledgers([name], { maxAge: 0 }))
  const stored = current?.changes ?? []
  const differs = (frame: Uint8Array, at: number): boolean =>
    !stored[at] || !equalBytes(frame, stored[at].signed)
  const common = [...kept.frames, new Uint8Array()].findIndex(differs)
  const lost = kept.frames.slice(common).map(readChange)

  // Otherwise this would be a way to use an expired invite.
  const inGap = ({ time }: Change): boolean =>
    time >= restore.backup.time - 2 * limits.clockSkewMs &&
    time <= restore.time + limits.clockSkewMs
  const whole = equalBytes(encode(log), encode(parse(LogShape, head.content, 'the entry')))
  const timely = lost.length === 0 || (head.generation < restore.generation && lost.every(inGap))
  if (!whole || !timely || head.n !== log.count)
    throw new RingpostError('forbidden', `That is not a lost past of ${name}`)
  const movedOn = stored.length > common
  return { name, head, blocks: await nameBlocks(blocks), current, lost, movedOn }
}

/**
 * The directory as it would be with the offers. A lost change must also hold against what the ring
 * has now, or someone who lost a right before the backup could backdate a use of it.
 */
async function directoryWith(offers: Offer[], call: Call): Promise<Directory> {
  const { authority, directory } = call
  const hindsight = new Hindsight(Infinity)
  const cited = offers.flatMap(({ lost }) => lost.flatMap(citedBy).map(({ name }) => name))
  const names = unique([...offers.map(({ name }) => name), ...cited])
  for (const [name, entry] of zip(names, await directory.lookup(names, { maxAge: 0 }))) {
    const offer = offers.find((it) => it.name === name)
    hindsight.note(name, offer ? offer.head.n - offer.lost.length : (entry?.version ?? 0), HOUR, 0)
  }
  const blocks = new Map(offers.flatMap((it) => it.blocks).map((it) => [it.handle, it.bytes]))
  const headOf = async (name: string): Promise<Head | null> =>
    offers.find((it) => it.name === name)?.head ??
    only(await directory.ledgers([name], { maxAge: HOUR }))?.head ??
    null
  const source: DirectorySource = {
    heads: (queries) => Promise.all(queries.map(async (it) => ({ head: await headOf(it.name) }))),
    blocks: (pointers) =>
      pointers.every(({ handle }) => blocks.has(handle))
        ? Promise.resolve(pointers.map(({ handle }) => blocks.get(handle) as Uint8Array))
        : call.ring.run((view) => getBlocks(view, pointers)),
    now: () => HOUR,
    hindsight,
  }
  return new Directory(authority, source, new Recent(Infinity))
}

async function check(directory: Directory, { name }: Offer): Promise<Entry | null> {
  return (await unlessRefused(directory.lookup([name], { maxAge: Infinity })))?.[0] ?? null
}

/** The ring's own changes stand, since clients have seen them. A removal still has its effect. */
async function honourFork(offer: Offer, call: Call): Promise<Republished> {
  if (!(await check(await directoryWith([offer], call), offer))) return 'refused'
  const { current, lost } = offer
  await barRemovedDevices(current?.at(current.end.count) ?? null, lost, call)
  return 'forked'
}

async function store(
  { name, head, blocks, current, lost }: Offer,
  call: Call,
): Promise<Republished> {
  const { ring, authority } = call
  const hold = {
    holder: accountOf(name, 0),
    reference: derivedId('log-clusters', name, head.label),
  }
  const decided = await ring.run(async (view) => {
    await putBlocks(view, blocks, [{ hold, handles: blocks.map(({ handle }) => handle) }])
    await listHead(view, authority, head)
    const added = lost.flatMap(({ action }) => membersAddedBy(action))
    await new Mentions(view, authority).byGroup(name, added)
    const over = current?.head.hash ?? null
    return writeHead(view, { address: addressOf(authority, head), next: head, over })
  })
  if (decided?.hash !== head.hash) return 'refused'
  await entryPolicy.written?.(head, call)
  return 'republished'
}

/** A check that could not be made is not a check that failed, so such errors are passed on. */
function unlessRefused<T>(work: Promise<T>): Promise<T | null> {
  return work.catch((error: unknown) => {
    if (error instanceof RingpostError && !error.transient) return null
    throw error
  })
}
