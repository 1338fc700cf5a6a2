import { checkBatchSignature } from '#shared/batch'
import { wasAmong } from '#shared/directory/closure'
import type { Directory } from '#shared/directory/directory'
import { peerOf } from '#shared/directory/peers'
import { RingpostError } from '#shared/errors'
import { covers } from '#shared/grant'
import { addressOf, checkHeadSignature, type Head, kindOf } from '#shared/head'
import { MINUTE } from '#shared/limits'
import { parse } from '#shared/schema'
import {
  allWriters,
  openShareRecord,
  policyIn,
  readShareLabel,
  ShareContent,
  type SharePolicy,
} from '#shared/share'
import type { Vouching } from '../quorum/runtime.ts'
import type { Shares } from './shares.ts'

interface Sources {
  directory: Directory
  shares: Shares
}

/** Tells what a member really signed from what a node made up. */
export function vouching(sources: () => Sources): Vouching {
  return {
    head: (address, head) => passes(() => isGenuineHead(sources(), address, head)),
    batch: (queue, batch) =>
      passes(async () => {
        const { directory } = sources()
        await checkBatchSignature(directory.authority, queue, batch)
        // A visitor's entry is out of reach here. A node that made one up fools no recipient.
        const { account } = batch.by
        if (!account || !(await peerOf(directory, account, MINUTE)))
          await directory.signer(batch.by)
        return true
      }),
  }
}

async function isGenuineHead(
  { directory, shares }: Sources,
  address: string,
  head: Head,
): Promise<boolean> {
  const { authority } = directory
  if (addressOf(authority, head) !== address) return false
  if (kindOf(head) === 'entry') return directory.checkCandidate(head).then(() => true)
  await checkHeadSignature(authority, head, head)
  const { person, grant } = await directory.signer(head.by)
  const { account } = person
  if (account === head.owner && !grant) return true

  const label = readShareLabel(head)
  if (!label || (grant && !(label.id && covers(grant, label.share, 'write')))) return false
  // A share's own head is what is in doubt, so the policy has to come from its owner's signature.
  const policy = label.id
    ? (await shares.read(label.share, true)).policy
    : await signedPolicy(directory, head)
  if (!policy) return false
  // Readers hand out keys too. What someone signed stays valid after they have lost the right.
  const signers = [...allWriters(head.owner, policy), ...(label.id ? [] : policy.readers)]
  return wasAmong(directory, account, signers, { maxAge: 0 })
}

async function signedPolicy(directory: Directory, head: Head): Promise<SharePolicy> {
  const { policy } = parse(ShareContent, head.content, 'the share')
  await directory.author((await openShareRecord(directory.authority, head, policy)).by)
  return policyIn(head)
}

/** A check that could not be made is not a check that failed, so such errors are passed on. */
async function passes(check: () => Promise<boolean>): Promise<boolean> {
  try {
    return await check()
  } catch (error) {
    if (error instanceof RingpostError && !error.transient) return false
    throw error
  }
}
