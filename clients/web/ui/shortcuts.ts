import { useLayoutEffect, useRef } from 'preact/hooks'
import { attempt } from './toasts.tsx'

/** A key as `KeyboardEvent.key` names it, what the help calls it, and what it does. */
export type Shortcut = [key: string, title: string, run: () => unknown]

const active = new Set<{ current: Shortcut[] }>()

/** They work while the component is shown, except in fields and dialogs. */
export function useShortcuts(shortcuts: Shortcut[]): void {
  const latest = useRef(shortcuts)
  latest.current = shortcuts
  useLayoutEffect(() => {
    active.add(latest)
    return () => void active.delete(latest)
  }, [])
}

export function activeShortcuts(): Shortcut[] {
  return [...active].flatMap(({ current }) => current)
}

addEventListener('keydown', (event) => {
  const { key, target, ctrlKey, metaKey, altKey, defaultPrevented } = event
  if (ctrlKey || metaKey || altKey || defaultPrevented || !(target instanceof Element)) return
  const typing = target.closest('input:not([type=checkbox]), textarea, select, [contenteditable]')
  if (typing || document.querySelector('dialog[open], [data-modal]')) return
  const [, , run] = activeShortcuts().findLast(([it]) => it === key) ?? []
  if (!run) return
  event.preventDefault()
  attempt(run)
})
