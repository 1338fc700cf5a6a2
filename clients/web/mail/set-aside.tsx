import { signal } from '@preact/signals'
import type { Mail } from '#mail'
import type { SetAside } from '#sdk'
import { counted } from '../format.ts'
import { Button } from '../ui/button.tsx'
import { Notice } from '../ui/states.tsx'
import { attempt } from '../ui/toasts.tsx'

const kept = signal<SetAside[]>([])

export async function checkSetAside(mail: Mail): Promise<void> {
  kept.value = await mail.setAside()
}

async function retry(): Promise<void> {
  const { mail } = await import('./post.ts')
  await mail.retrySetAside()
  await checkSetAside(mail)
}

/** Mail that came but could not be opened is kept, and must not go unnoticed. */
export function SetAsideNotice() {
  if (kept.value.length === 0) return null
  return (
    <Notice tone="warning" action={<Button onClick={() => attempt(retry)}>Try again</Button>}>
      {counted(kept.value.length, 'message')} could not be opened: {kept.value.at(-1)?.reason}
    </Notice>
  )
}
