import type { ComponentChildren } from 'preact'
import { openDialog } from './dialog.tsx'
import { Form } from './form.tsx'

interface Question {
  title: string
  /** Text to confirm, or fields to fill in. */
  body: ComponentChildren
  action: string
  danger?: boolean
  run(value: (name: string) => string): unknown
}

/** A form in a dialog, which closes once `run` has succeeded. */
export function ask({ title, body, run, ...button }: Question): void {
  openDialog(title, (close) => (
    <Form
      {...button}
      onCancel={close}
      onSubmit={async (value) => {
        await run(value)
        close()
      }}
    >
      {typeof body === 'string' ? <p>{body}</p> : body}
    </Form>
  ))
}
