/** Places are in the URL's fragment, which no server sees: `#/mail/inbox/12`. */
import { signal } from '@preact/signals'

/** The parts of the present place. The first names a section. */
export const route = signal(current())

addEventListener('hashchange', () => {
  route.value = current()
})

export function href(...parts: (string | number)[]): string {
  return `#/${parts.map(encodeURIComponent).join('/')}`
}

/** With `replace`, the place that is left does not stay in the history. */
export function go(parts: (string | number)[], { replace = false } = {}): void {
  history[replace ? 'replaceState' : 'pushState'](null, '', href(...parts))
  route.value = current()
}

function current(): string[] {
  try {
    return location.hash.slice(1).split('/').filter(Boolean).map(decodeURIComponent)
  } catch {
    return []
  }
}
