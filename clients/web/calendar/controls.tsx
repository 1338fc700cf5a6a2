import { useId } from 'preact/hooks'

interface ControlProps {
  label: string
  name: string
  value?: string
  onChange?(value: string): void
}

export function Moment({
  label,
  onChange,
  type,
  ...rest
}: ControlProps & { type: 'date' | 'datetime-local' }) {
  const id = useId()
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <input
        {...rest}
        id={id}
        class="input"
        type={type}
        required={rest.name !== 'until'}
        onInput={({ currentTarget }) => onChange?.(currentTarget.value)}
      />
    </div>
  )
}

export function Select({
  label,
  options,
  onChange,
  ...rest
}: ControlProps & { options: Record<string, string> }) {
  const id = useId()
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <select
        {...rest}
        id={id}
        class="input"
        onChange={({ currentTarget }) => onChange?.(currentTarget.value)}
      >
        {Object.entries(options).map(([value, title]) => (
          <option key={value} value={value}>
            {title}
          </option>
        ))}
      </select>
    </div>
  )
}
