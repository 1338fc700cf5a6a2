import type { ComponentChildren } from 'preact'
import { useId } from 'preact/hooks'
import { Button } from './button.tsx'
import { useAction } from './hooks.ts'
import { Notice } from './states.tsx'

interface FieldProps {
  label: string
  name: string
  hint?: string
  initial?: string
  placeholder?: string
  optional?: boolean
  /** Makes it a box of that many lines. */
  rows?: number
  /** For names, codes and phrases, which must not be corrected or sent to a spelling service. */
  exact?: boolean
}

export function Field({ label, hint, initial, optional, rows, exact, ...rest }: FieldProps) {
  const id = useId()
  const control = {
    ...rest,
    ...(exact && { spellcheck: false, autocapitalize: 'none' as const }),
    id,
    class: 'input',
    defaultValue: initial,
    required: !optional,
    autocomplete: 'off',
    'aria-describedby': hint && `${id}-hint`,
  }
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {rows ? <textarea {...control} rows={rows} /> : <input {...control} />}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  )
}

export function Checkbox({ name, children }: { name: string; children: ComponentChildren }) {
  return (
    <label class="checkbox">
      <input type="checkbox" name={name} />
      <span>{children}</span>
    </label>
  )
}

interface FormProps {
  /** What the button says. */
  action: string
  danger?: boolean
  /** `value` gives a field's trimmed text. Whatever is thrown is shown above the button. */
  onSubmit(value: (name: string) => string): unknown
  onCancel?(): void
  children?: ComponentChildren
}

export function Form({ action, danger, onSubmit, onCancel, children }: FormProps) {
  const { run, busy, problem } = useAction()
  return (
    <form
      class="form"
      onSubmit={(event) => {
        event.preventDefault()
        const data = new FormData(event.currentTarget)
        run(() => onSubmit((name) => String(data.get(name) ?? '').trim()))
      }}
    >
      {children}
      {problem && <Notice tone="danger">{problem}</Notice>}
      <div class="form-actions">
        {onCancel && <Button onClick={onCancel}>Cancel</Button>}
        <Button type="submit" look={danger ? 'danger' : 'primary'} busy={busy}>
          {action}
        </Button>
      </div>
    </form>
  )
}
