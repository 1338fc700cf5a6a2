import { equalBytes, totalLength } from '#shared/bytes'
import { only } from '#shared/collections'
import { hasDevice } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import type { Head } from '#shared/head'
import { advance, type Position, START } from '#shared/log'
import { nameOf } from '#shared/names'
import { parse } from '#shared/schema'
import {
  noSuchShare,
  openLostPolicy,
  openShareRecord,
  policyIn,
  ShareContent,
  type SharePolicy,
} from '#shared/share'
import type { Signed } from '#shared/signature'
import type { View } from '../../quorum/view.ts'
import { accountOfCaller, checkIsAuthor } from '../caller.ts'
import type { Call } from '../handler.ts'
import { Mentions } from '../mentions.ts'
import { callerPayers, checkEssentialRoom, checkSharedRoom, ownerPayers } from '../quotas.ts'
import { openShare } from '../share-access.ts'
import { storeExtension } from './extension.ts'
import type { Policy, Succession } from './policy.ts'

/** The head of a queue, topic or space. Its owner sets the policy, and anyone with access hands out keys. */
export const sharePolicy: Policy = {
  async checkReader(locator, call) {
    if (accountOfCaller(call.caller) !== locator.owner)
      await openShare(locator, ['read', 'write'], call)
  },

  async checkWriter(next, call) {
    await sharePolicy.checkReader(next, call)
    await call.directory.author(next.by)
  },

  async admit(succession, call) {
    const { current, next, frames, view } = succession
    await checkRecords(succession, call)
    checkNodes(view, current && policyIn(current), policyIn(next))
    const bytes = totalLength(frames)
    // Making a share can wait for room. Closing one, or replacing its key, can't.
    const checkOwnRoom = current ? checkEssentialRoom : checkSharedRoom
    await checkOwnRoom(await callerPayers(call), bytes, call)
    await checkSharedRoom(await ownerPayers(next.owner, call), bytes, call)
    const mentioned = new Set(current ? membersIn(current) : [])
    const newcomers = membersIn(next).filter((it) => !mentioned.has(it))
    await Promise.all([
      new Mentions(view, call.authority).byShare(next, newcomers),
      storeExtension(succession, { holder: next.owner }),
    ])
  },

  async written(head, { shares }) {
    shares.remember(head, head)
  },
}

async function checkRecords(succession: Succession, call: Call): Promise<void> {
  const { current, next, frames } = succession
  const { authority, caller } = call
  const before = current && contentOf(current)
  let position: Position = before ?? START
  let policy = before?.policy
  for (const frame of frames) {
    const { by, action } = await openShareRecord(authority, next, frame, position.chain)
    checkIsAuthor(caller, by, 'share record')
    if (action.type === 'policy') policy = frame
    if (action.type === 'reinstate') {
      await checkLost(action.record, policy, succession, call)
      policy = action.record
    }
    position = await advance(position, frame)
  }
  if (!policy) throw noSuchShare(next)
  if (!equalBytes(policy, contentOf(next).policy)) {
    throw new RingpostError('malformed', 'The head must repeat the last policy record')
  }
}

/** A device that the owner has removed could sign such a record at any time, so its word won't do. */
async function checkLost(
  lost: Signed,
  policy: Signed | undefined,
  { next, view }: Succession,
  { authority, directory }: Call,
): Promise<void> {
  if (!view.map.restore) throw new RingpostError('forbidden', 'This ring has never been restored')
  const by = await openLostPolicy(authority, next, lost, policy)
  await directory.author(by)
  const owner = only(await directory.lookup([nameOf(next.owner)], { maxAge: 0 }))
  if (!hasDevice(owner, next.owner, by.key))
    throw new RingpostError('forbidden', 'The device that set that policy has been removed')
}

function checkNodes({ map }: View, before: SharePolicy | null, after: SharePolicy): void {
  const chosen = after.queue?.nodes ?? []
  if (before?.id === after.id) {
    if (chosen.join() === (before.queue?.nodes ?? []).join()) return
    throw new RingpostError('forbidden', "A queue's nodes are fixed when it is created")
  }
  const { k, nodes } = map.target ?? map.layout
  const unknown = chosen.find((name) => !nodes.some((node) => node.name === name))
  if (unknown) throw new RingpostError('not_found', `${unknown} is not in the ring`)
  if (Math.max(chosen.length, after.spread?.count ?? 0) > k) {
    throw new RingpostError(
      'malformed',
      `This ring keeps ${k} replicas, so choose at most ${k} nodes`,
    )
  }
}

function membersIn(head: Head): string[] {
  const { readers, writers } = policyIn(head)
  return [head.owner, ...readers, ...writers]
}

function contentOf(head: Head): ShareContent {
  return parse(ShareContent, head.content, 'the share')
}
