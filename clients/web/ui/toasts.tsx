import { signal } from '@preact/signals'
import { messageOf } from '#shared/errors'
import { IconButton } from './button.tsx'

const SHOWN_MS = 6000
const AT_ONCE = 3

interface ToastOptions {
  tone?: 'danger'
  action?: { title: string; run(): unknown }
  /** Until it is dismissed. */
  stays?: boolean
}
type Toast = ToastOptions & { text: string }

const shown = signal<Toast[]>([])

export function toast(text: string, options: ToastOptions = {}): void {
  const added = { text, ...options }
  const others = shown.value.filter((it) => it.text !== text)
  shown.value = [...others.filter((it, at) => it.stays || at > others.length - AT_ONCE), added]
  if (!options.stays) setTimeout(() => dismiss(added), SHOWN_MS * (options.tone ? 2 : 1))
}

/** Runs what a control asked for, and says so if it fails. */
export async function attempt(work: () => unknown): Promise<void> {
  try {
    await work()
  } catch (error) {
    toast(messageOf(error), { tone: 'danger' })
  }
}

function dismiss(gone: Toast): void {
  shown.value = shown.value.filter((it) => it !== gone)
}

function act(chosen: Toast): void {
  dismiss(chosen)
  attempt(() => chosen.action?.run())
}

export function Toasts() {
  return (
    <div class="toasts" role="status">
      {shown.value.map((it) => (
        <div key={it.text} class={`toast ${it.tone ?? ''}`}>
          <p>{it.text}</p>
          {it.action && (
            <button type="button" onClick={() => act(it)}>
              {it.action.title}
            </button>
          )}
          <IconButton icon="close" title="Dismiss" onClick={() => dismiss(it)} />
        </div>
      ))}
    </div>
  )
}
