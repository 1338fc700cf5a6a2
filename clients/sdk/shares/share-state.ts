/** What a share's records add up to: who has access, and which keys have been handed out. */
import type { Directory } from '#shared/directory/directory'
import { RingpostError } from '#shared/errors'
import type { Locator } from '#shared/head'
import { advance, type Position, START } from '#shared/log'
import {
  type KeyIssue,
  openLostPolicy,
  openShareRecord,
  policyOf,
  type SharePolicy,
  type ShareRecord,
} from '#shared/share'
import type { Signed } from '#shared/signature'

export type Issue = KeyIssue & Pick<ShareRecord, 'by'>

export interface ShareState {
  position: Position
  policy: SharePolicy | null
  /** The record that set it. */
  signed?: Signed
  /** The version of the owner's entry that the last policy was signed under. */
  ownerVersion: number
  /** For each key since the name was last created, the records that handed it out. */
  keys: Issue[][]
}

export const NO_RECORDS: ShareState = { position: START, policy: null, ownerVersion: 0, keys: [] }

/** Checks the next record, and changes `state` by it. */
export async function applyRecord(
  directory: Directory,
  share: Locator,
  state: ShareState,
  frame: Signed,
): Promise<void> {
  const { authority } = directory
  const { by, action } = await openShareRecord(authority, share, frame, state.position.chain)
  await directory.author(by)
  state.position = await advance(state.position, frame)
  if (action.type === 'key') return addIssue(state.keys, { ...action, by })
  if (action.type === 'policy') return setPolicy(state, frame, by)
  const owner = await openLostPolicy(authority, share, action.record, state.signed)
  await directory.author(owner)
  setPolicy(state, action.record, owner)
}

function setPolicy(state: ShareState, signed: Signed, by: ShareRecord['by']): void {
  const policy = policyOf(signed)
  if ((by.version ?? 0) < state.ownerVersion) {
    throw new RingpostError('forbidden', 'A policy names an older identity than the one before it')
  }
  if (policy.id !== state.policy?.id) state.keys = []
  Object.assign(state, { policy, signed, ownerVersion: by.version ?? 0 })
}

/**
 * Who issued a key matters only to someone about to encrypt under it, who checks that then. A record
 * that neither begins the next key nor adds to the current one is passed over.
 */
function addIssue(keys: Issue[][], issue: Issue): void {
  const current = keys.at(-1)
  if (issue.index === keys.length) keys.push([issue])
  else if (issue.index === keys.length - 1 && issue.commitment === current?.[0]?.commitment)
    current.push(issue)
}
