import type { ComponentChildren } from 'preact'
import { useId, useState } from 'preact/hooks'
import type { Mailbox } from '#mail'
import { domainOf } from '#shared/names'
import { ringpost } from '../../client.ts'
import { plain } from '../../format.ts'
import { Avatar } from '../../ui/avatar.tsx'
import { IconButton } from '../../ui/button.tsx'
import { Icon } from '../../ui/icon.tsx'
import { suggest } from './address-book.ts'
import { distinct, parseAddresses } from './addresses.ts'
import { useProtection } from './protection.ts'

interface RecipientsProps {
  label: string
  chosen: Mailbox[]
  book: Mailbox[]
  onChange(chosen: Mailbox[]): void
  children?: ComponentChildren
}

/** A field of addresses, with completion. Each shows how mail to it would travel. */
export function Recipients({ label, chosen, book, onChange, children }: RecipientsProps) {
  const id = useId()
  const [typed, setTyped] = useState('')
  const [at, setAt] = useState(0)
  const offered = distinct(suggest(book, typed), chosen)
  // A whole address means itself, even if it is the start of another.
  const picked = at === 0 && /@.+\../.test(typed) ? undefined : offered[at]
  const type = (text: string): void => {
    setTyped(text)
    setAt(0)
  }
  const add = (added = parseAddresses(typed, domainOf(ringpost.name))): void => {
    if (added.length > 0) onChange(distinct([...chosen, ...added]))
    type('')
  }

  function onKeyDown(event: KeyboardEvent): void {
    const { key } = event
    if (key === 'Backspace' && !typed && chosen.length > 0) onChange(chosen.slice(0, -1))
    if (key === 'Enter' && !event.ctrlKey && !event.metaKey) event.preventDefault()
    if (!typed || event.isComposing) return
    if (key === 'Enter' || key === 'Tab') add(picked && [picked])
    else if (key === ',' || key === ';') add()
    else if (key === 'Escape') type('')
    else if (key === 'ArrowDown') setAt(Math.min(at + 1, Math.max(0, offered.length - 1)))
    else if (key === 'ArrowUp') setAt(Math.max(at - 1, 0))
    else return
    if (key !== 'Tab') event.preventDefault()
  }

  return (
    <div class="compose-line">
      <label for={id}>{label}</label>
      <div class="chips">
        {chosen.map((it) => (
          <Chip
            key={it.address}
            address={it.address}
            onRemove={() => onChange(distinct(chosen, [it]))}
          />
        ))}
        <input
          id={id}
          role="combobox"
          aria-expanded={offered.length > 0}
          aria-autocomplete="list"
          aria-controls={`${id}-list`}
          aria-activedescendant={picked && `${id}-${at}`}
          inputMode="email"
          autocomplete="off"
          autocapitalize="none"
          spellcheck={false}
          value={typed}
          onInput={({ currentTarget }) => type(currentTarget.value)}
          onKeyDown={onKeyDown}
          onBlur={() => add()}
        />
      </div>
      {children}
      <div
        id={`${id}-list`}
        class="menu placed suggestions"
        role="listbox"
        aria-label="Suggestions"
        hidden={offered.length === 0}
      >
        {offered.map((it, index) => (
          <div
            key={it.address}
            id={`${id}-${index}`}
            role="option"
            tabIndex={-1}
            aria-selected={it === picked}
            onMouseDown={(event) => {
              event.preventDefault()
              add([it])
            }}
          >
            <Avatar {...it} />
            <span class="clipped">{it.address}</span>
            <small class="clipped">{plain(it.name)}</small>
          </div>
        ))}
      </div>
    </div>
  )
}

function Chip({ address, onRemove }: { address: string; onRemove(): void }) {
  const { tone = 'neutral', icon, title } = useProtection(address) ?? {}
  return (
    <span class={`chip tone-${tone}`} title={title}>
      {icon ? <Icon name={icon} title={title} /> : <span class="spinner" />}
      <span class="clipped">{plain(address)}</span>
      {tone === 'warning' && <span class="chip-note">{title}</span>}
      <IconButton icon="close" title={`Remove ${address}`} tabIndex={-1} onClick={onRemove} />
    </span>
  )
}
