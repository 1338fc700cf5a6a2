import { counted } from '../format.ts'
import { Button } from '../ui/button.tsx'
import { useLoad } from '../ui/hooks.ts'
import { Notice } from '../ui/states.tsx'
import { attempt } from '../ui/toasts.tsx'
import { mail } from './account.ts'

/** Mail that came but could not be opened is kept, and must not go unnoticed. */
export function SetAsideNotice() {
  const { value: kept = [], reload } = useLoad(() => mail.setAside())
  if (kept.length === 0) return null
  const retry = () => attempt(() => mail.retrySetAside().finally(reload))
  return (
    <Notice tone="warning" action={<Button onClick={retry}>Try again</Button>}>
      {counted(kept.length, 'message')} could not be opened: {kept.at(-1)?.reason}
    </Notice>
  )
}
