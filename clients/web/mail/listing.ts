/** What the list shows: a folder, or what a search has found in all of them. */
import { signal } from '@preact/signals'
import { useMemo } from 'preact/hooks'
import { counted } from '../format.ts'
import { useWatch } from '../ui/hooks.ts'
import { viewOf } from './folder-view.ts'
import type { Found } from './search.ts'
import { newestFirst, type Thread } from './threads.ts'

export const query = signal('')

export interface Listing {
  /** Empty until all are known. */
  threads: Thread[]
  /** What to show meanwhile too. Undefined if there is nothing to show yet. */
  rows: (Thread | undefined)[] | undefined
  busy: boolean
  note?: string
  error: unknown
  retry(): void
}

export function useListing(folder: string): Listing {
  const typed = query.value.trim()
  const search = useWatch<Found>(
    async function* (signal) {
      if (typed) yield* (await import('./search.ts')).search(typed, signal)
    },
    [typed],
  )
  const view = viewOf(folder)
  const { value: preview } = view.preview
  const sketch = useMemo(
    () => preview && Object.assign(new Array<Thread>(preview.total), preview.top),
    [preview],
  )
  if (!typed) {
    const { value: threads } = view.threads
    const error = threads ? undefined : view.error.value
    const retry = () => view.load()
    return { threads: threads ?? [], rows: threads ?? sketch, busy: !threads, error, retry }
  }
  const { uids = [], done = false, unsearched = 0 } = search.value ?? {}
  const threads = uids.flatMap(([id, found]) => threadsWith(id, found)).sort(newestFirst)
  const missed = `${counted(unsearched, 'message')} could not be searched offline.`
  return {
    threads,
    rows: done || threads.length > 0 ? threads : undefined,
    busy: !done,
    note: unsearched > 0 ? missed : undefined,
    error: search.error,
    retry: search.reload,
  }
}

function threadsWith(folder: string, uids: Set<number>): Thread[] {
  const threads = viewOf(folder).threads.value ?? []
  return threads.filter(({ messages }) => messages.some(({ uid }) => uids.has(uid)))
}
