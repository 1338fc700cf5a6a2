/** What stands in for content that is absent, on its way or broken. */
import type { ComponentChildren } from 'preact'
import { useEffect } from 'preact/hooks'
import { messageOf } from '#shared/errors'
import { noticeRollback } from '../device/restored.ts'
import { Button } from './button.tsx'
import type { Pending } from './hooks.ts'
import { Icon, type IconName } from './icon.tsx'

export type Tone = 'neutral' | 'good' | 'warning' | 'danger'

interface EmptyProps {
  icon: IconName
  title: string
  children?: ComponentChildren
  action?: ComponentChildren
}

export function Empty({ icon, title, children, action }: EmptyProps) {
  return (
    <div class="state">
      <span class="state-icon">
        <Icon name={icon} />
      </span>
      <h2>{title}</h2>
      {children && <p>{children}</p>}
      {action}
    </div>
  )
}

/** It fades in late, so that a quick load shows nothing. */
export function Loading({ title = 'Loading', done }: { title?: string; done?: number }) {
  return (
    <div class="state loading" role="status">
      {done === undefined ? <span class="spinner" /> : <progress value={done} aria-label={title} />}
      <p>{title}…</p>
    </div>
  )
}

export function Failed(props: { title?: string; error: unknown; retry?(): void }) {
  const { title = "This couldn't be loaded", error, retry } = props
  useEffect(() => void noticeRollback(error), [error])
  return (
    <div class="state failed" role="alert">
      <span class="state-icon">
        <Icon name="alert" />
      </span>
      <h2>{title}</h2>
      <p>{messageOf(error)}</p>
      {retry && <Button onClick={retry}>Try again</Button>}
    </div>
  )
}

/** Shows what `useLoad` or `useWatch` gave, or else why not. */
export function Loaded<T>(props: { from: Pending<T>; children(value: T): ComponentChildren }) {
  const { value, error, reload } = props.from
  if (error) return <Failed error={error} retry={reload} />
  return value === undefined ? <Loading /> : props.children(value)
}

interface NoteProps {
  tone?: Tone
  icon?: IconName
  children: ComponentChildren
}

export function Notice(props: NoteProps & { action?: ComponentChildren }) {
  const { tone = 'neutral', icon = 'alert', children, action } = props
  return (
    <div class={`notice tone-${tone}`} role={tone === 'danger' ? 'alert' : undefined}>
      <Icon name={icon} />
      <p>{children}</p>
      {action}
    </div>
  )
}

export function Badge({ tone = 'neutral', icon, children }: NoteProps) {
  return (
    <span class={`badge tone-${tone}`}>
      {icon && <Icon name={icon} />}
      {children}
    </span>
  )
}
