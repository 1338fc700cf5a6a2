import { useId, useRef, useState } from 'preact/hooks'
import { IconButton } from './button.tsx'
import { Icon, type IconName } from './icon.tsx'
import { attempt } from './toasts.tsx'

const MARGIN = 8

export interface MenuItem {
  title: string
  icon?: IconName
  danger?: boolean
  run(): unknown
}

/** A button that opens a list of commands. An item that is `false` is left out. */
export function Menu(props: { title: string; icon?: IconName; items: (MenuItem | false)[] }) {
  const id = useId()
  const list = useRef<HTMLDivElement>(null)
  const [open, setOpen] = useState(false)
  const buttons = () => [...(list.current?.querySelectorAll('button') ?? [])]

  function place(menu: HTMLElement): void {
    const { right = 0, bottom = 0 } = menu.previousElementSibling?.getBoundingClientRect() ?? {}
    const top = Math.min(bottom + 4, innerHeight - menu.offsetHeight - MARGIN)
    menu.style.inset = `${top}px auto auto ${Math.max(MARGIN, right - menu.offsetWidth)}px`
    buttons()[0]?.focus()
  }

  function onKeyDown(event: KeyboardEvent): void {
    event.stopPropagation()
    if (event.key === 'Tab') list.current?.hidePopover()
    const all = buttons()
    const at = all.indexOf(event.target as HTMLButtonElement)
    const next = { ArrowDown: (at + 1) % all.length, ArrowUp: at - 1, Home: 0, End: -1 }[event.key]
    if (next === undefined) return
    event.preventDefault()
    all.at(next)?.focus()
  }

  return (
    <>
      <IconButton
        icon={props.icon ?? 'more'}
        title={props.title}
        popovertarget={id}
        aria-haspopup="menu"
      />
      <div
        ref={list}
        id={id}
        class={open ? 'menu placed' : 'menu'}
        role="menu"
        aria-label={props.title}
        popover="auto"
        onKeyDown={onKeyDown}
        onToggle={({ newState, currentTarget }) => {
          setOpen(newState === 'open')
          if (newState === 'open') place(currentTarget)
        }}
      >
        {props.items
          .filter((item) => item !== false)
          .map(({ title, icon, danger, run }) => (
            <button
              key={title}
              type="button"
              role="menuitem"
              class={danger ? 'danger' : ''}
              onClick={() => {
                list.current?.hidePopover()
                attempt(run)
              }}
            >
              {icon && <Icon name={icon} />}
              {title}
            </button>
          ))}
      </div>
    </>
  )
}
