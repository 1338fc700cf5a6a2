import { signal } from '@preact/signals'
import type { ComponentChildren } from 'preact'
import { useId, useLayoutEffect, useRef } from 'preact/hooks'
import { IconButton } from './button.tsx'

interface DialogProps {
  title: string
  /** Asked for by Escape or the close button. The dialog stays until it is no longer rendered. */
  onClose(): void
  /** `drawer` comes from the side. `wide` fills a phone's screen. */
  shape?: 'box' | 'wide' | 'drawer'
  children: ComponentChildren
}

/** Modal. The focus goes to `[data-focus]` or the first field, and afterwards back where it was. */
export function Dialog({ title, onClose, shape = 'box', children }: DialogProps) {
  const element = useRef<HTMLDialogElement>(null)
  const id = useId()
  useLayoutEffect(() => {
    const [dialog, opener] = [element.current, document.activeElement]
    const find = (selector: string) => dialog?.querySelector<HTMLElement>(selector)
    dialog?.showModal()
    ;(find('[data-focus]') ?? find('input, textarea') ?? dialog)?.focus()
    return () => {
      dialog?.close()
      if (opener instanceof HTMLElement) opener.focus()
    }
  }, [])
  const cancel = (event: Event): void => {
    if (event.target !== element.current) return
    event.preventDefault()
    onClose()
  }
  return (
    <dialog
      ref={element}
      class={`dialog ${shape}`}
      aria-labelledby={id}
      tabIndex={-1}
      onCancel={cancel}
      onClick={
        shape === 'drawer' ? (event) => event.target === element.current && onClose() : undefined
      }
      // A browser lets `cancel` be refused only once, and then closes the dialog regardless.
      onKeyDown={(event) => {
        if (event.key !== 'Escape' || event.defaultPrevented) return
        event.preventDefault()
        onClose()
      }}
    >
      <header>
        <h2 id={id}>{title}</h2>
        <IconButton icon="close" title="Close" onClick={onClose} />
      </header>
      <div class="dialog-body">{children}</div>
    </dialog>
  )
}

const opened = signal<ComponentChildren>(null)

/** Opens a dialog from an event handler, in place of any that was opened so. */
export function openDialog(
  title: string,
  content: (close: () => void) => ComponentChildren,
  shape?: DialogProps['shape'],
): void {
  const close = (): void => {
    if (opened.value === dialog) opened.value = null
  }
  const dialog = (
    <Dialog key={title} title={title} shape={shape} onClose={close}>
      {content(close)}
    </Dialog>
  )
  opened.value = dialog
}

export function OpenedDialog() {
  return opened.value
}
