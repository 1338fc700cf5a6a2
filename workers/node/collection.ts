/**
 * One replica's half of collecting and archiving. A Mender can only propose: each deletion rests on
 * this node's own rows at that moment, so a hold that got here first always wins.
 */
import { TOMBSTONE } from '../protocol/batch-state.ts'
import { keyOf, type Place } from '../protocol/item.ts'
import type { Inputs, Outputs } from '../protocol/operations.ts'
import { type Items, isArchived } from './items.ts'

const ITEMS_PER_PAGE = 256

export function due(items: Items, input: Inputs['due']): Outputs['due'] {
  const { limit = ITEMS_PER_PAGE } = input
  const page = items.mayCollect ? items.chores.due(input, limit) : []
  return { items: page, more: page.length === limit }
}

export function consent(items: Items, place: Place): Outputs['consent'] {
  const item = items.get(place)
  // A replica that missed the block itself may have a hold that the others missed.
  const unheld = !place.id.startsWith('block/') || !items.chores.hasHolds(keyOf(place.id))
  const tombstone = item?.state.kind === 'batch' && !item.state.header
  const finished = !item || tombstone || items.chores.isCollectable(item)
  return { granted: items.mayCollect && unheld && finished }
}

export function forget(items: Items, { archiving, ...place }: Inputs['forget']): null {
  const item = items.get(place)
  if (!item || !items.mayCollect || !items.chores.isCollectable(item)) return null
  if (item.state.kind === 'batch' && item.state.header) {
    items.merge(place, TOMBSTONE)
    return null
  }
  items.remove(place.range, item)
  if (item.state.kind === 'hold') items.chores.holdForgotten(keyOf(item.id))
  // A Mender may have uploaded it, and died before it could say so.
  if (isArchived(item) || (archiving && item.row.archive_at !== null)) items.chores.planPurge(place)
  return null
}

export function unload(items: Items, place: Place): null {
  const item = items.get(place)
  if (item && items.mayCollect && items.chores.isArchivable(item))
    items.markArchived(place, item.row.size)
  return null
}

export function purged(items: Items, purge: Inputs['purged']): null {
  items.chores.dropPurge(purge)
  return null
}

export function spaceHolds(items: Items, { space }: Inputs['spaceHolds']): Outputs['spaceHolds'] {
  return { ids: items.heldBySpace(space, ITEMS_PER_PAGE) }
}
