import type { RequestOf, ResponseOf } from '#shared/api/index'
import { totalLength } from '#shared/bytes'
import { encodeVersioned } from '#shared/cbor'
import { only } from '#shared/collections'
import { hasCode } from '#shared/errors'
import { addressOf, checkHeadSignature, type Head, type Locator, readHead } from '#shared/head'
import { limits } from '#shared/limits'
import type { Appended } from '#shared/live'
import { Position } from '#shared/log'
import { parse } from '#shared/schema'
import { readShareLabel } from '#shared/share'
import { readHeads, writeHead } from '../../quorum/heads.ts'
import { listMarks } from '../../quorum/listing.ts'
import { checkIsAccount, checkIsAuthor } from '../caller.ts'
import type { Call, HandlersUnder } from '../handler.ts'
import { indexOf, listHead } from '../indexes.ts'
import { Mentions } from '../mentions.ts'
import { freshChunks } from '../policies/channel.ts'
import { checkEnrolment } from '../policies/entry.ts'
import { policyFor } from '../policies/index.ts'
import { openShare } from '../share-access.ts'

const ANNOUNCED_BYTES = 16 * 1024

export const headHandlers: HandlersUnder<'heads'> = {
  async 'heads/read'({ heads, allowStale }, call) {
    call.shares.expect(heads)
    for (const locator of heads) await policyFor(locator).checkReader(locator, call)
    const queries = heads.map((it) => ({ address: addressOf(call.authority, it), known: it.known }))
    const results = await call.ring.run((view) => readHeads(view, queries, allowStale))
    const answers = results.map(async ({ head, stale }, index) => {
      if (!head || head === 'unchanged') return { head, stale }
      const chunks = heads[index]?.withChunks ? await freshChunks(head, call) : undefined
      return { head: head.signed, stale, chunks }
    })
    return { heads: await Promise.all(answers) }
  },

  'heads/write': write,

  async 'heads/enrol'(request, call) {
    await checkEnrolment(readHead(request.head), only(request.frames), call)
    return write(request, call)
  },

  async 'heads/list'({ of, prefix, after }, { ring, authority, caller }) {
    if (of.includes('#')) checkIsAccount(caller, of, 'list these heads')
    return ring.run((view) => listMarks(view, indexOf(authority, of), prefix, after))
  },

  async 'heads/shared'({ of, prefix, after }, call) {
    const { ring, authority, shares } = call
    const mentioning = await ring.run((view) => new Mentions(view, authority).sharesOf(of, prefix))
    // In the order of their addresses, so that `next` names nothing that the caller may not see.
    const byAddress = new Map(mentioning.map((share) => [addressOf(authority, share), share]))
    const rest = [...byAddress.keys()].filter((it) => it > after).sort()
    const page = rest.slice(0, limits.headsPerRead)
    const candidates = page.map((address) => byAddress.get(address) as Locator)
    shares.expect(candidates)
    const usable: Locator[] = []
    for (const share of candidates) if (await mayUse(share, call)) usable.push(share)
    return { shares: usable, next: rest.length > page.length ? (page.at(-1) ?? null) : null }
  },
}

async function write(
  { head: signed, frames }: RequestOf<'heads/write'>,
  call: Call,
): Promise<ResponseOf<'heads/write'>> {
  const { ring, authority, caller } = call
  const next = readHead(signed)
  const policy = policyFor(next)
  checkIsAuthor(caller, next.by, 'head')
  await checkHeadSignature(authority, next, next)
  await policy.checkWriter(next, call)

  const event = appendedBy(next, frames)
  const decided = await ring.run((view) => {
    const admit = async (current: Head | null): Promise<void> => {
      await policy.admit({ current, next, frames, view }, call)
      if (!current) await listHead(view, authority, next)
    }
    return writeHead(view, { address: addressOf(authority, next), next, admit, event })
  })
  if (decided) await policy.written?.(decided, call)
  return { head: decided?.hash === next.hash ? 'written' : (decided?.signed ?? null) }
}

/** Many may be following a shared log, and each would otherwise read it after every write. */
function appendedBy(next: Head, frames: Uint8Array[]): Uint8Array | undefined {
  if (readShareLabel(next)?.part !== 'log' || totalLength(frames) > ANNOUNCED_BYTES)
    return undefined
  const { count } = parse(Position, next.content, 'the log')
  return encodeVersioned({ count, frames } satisfies Appended)
}

function mayUse(share: Locator, call: Call): Promise<boolean> {
  return openShare(share, ['read', 'write'], call).then(
    () => true,
    (error: unknown) => {
      if (hasCode(error, 'forbidden', 'not_found', 'no_such_queue')) return false
      throw error
    },
  )
}
