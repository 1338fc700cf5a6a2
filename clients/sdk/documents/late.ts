/** A document's pages and trees, loaded once one is used: every client has `channels`, and few do. */
import type { Publisher } from '../channels/change.ts'
import type { Edit } from './values.ts'

let loading: Promise<typeof import('./values.ts')> | undefined

export function loadValues(): Promise<typeof import('./values.ts')> {
  loading ??= import('./values.ts')
  return loading
}

export function editor(edits: readonly Edit[]): Publisher {
  let edit: Publisher | undefined
  return async (root, draft) => {
    edit ??= (await loadValues()).editor(edits)
    return edit(root, draft)
  }
}
