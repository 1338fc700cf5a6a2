import type { ButtonHTMLAttributes } from 'preact'
import { Icon, type IconName } from './icon.tsx'

type Native = Omit<ButtonHTMLAttributes<HTMLButtonElement>, 'icon' | 'title' | 'role'>

interface ButtonProps extends Native {
  look?: 'primary' | 'plain' | 'quiet' | 'danger'
  icon?: IconName
  /** Shows a spinner and ignores presses, but keeps the focus. */
  busy?: boolean
}

export function Button({ look = 'plain', icon, busy, children, onClick, ...rest }: ButtonProps) {
  return (
    <button
      type="button"
      {...rest}
      class={`button ${look} ${rest.class ?? ''}`}
      aria-disabled={busy}
      onClick={busy ? (event) => event.preventDefault() : onClick}
    >
      {busy ? <span class="spinner" /> : icon && <Icon name={icon} />}
      {children}
    </button>
  )
}

export function IconButton({ icon, title, ...rest }: Native & { icon: IconName; title: string }) {
  return (
    <button
      type="button"
      {...rest}
      class={`icon-button ${rest.class ?? ''}`}
      title={title}
      aria-label={title}
    >
      <Icon name={icon} />
    </button>
  )
}
