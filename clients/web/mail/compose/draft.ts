import { signal } from '@preact/signals'
import type { DraftAttachment, Mailbox } from '#mail'
import { newId } from '#sdk'

/** Where drafts are kept on this device while they are being written. */
export const UNFINISHED = 'web/unfinished/'

export interface Draft {
  id: string
  to: Mailbox[]
  cc: Mailbox[]
  bcc: Mailbox[]
  subject: string
  text: string
  attachments: (DraftAttachment & { id: string })[]
  inReplyTo?: string
  references?: readonly string[]
  /** The message to mark as answered. */
  answers?: { folder: string; uid: number }
  /** The UID in Drafts of an earlier version. */
  replaces?: number
  /** It has writing that is not in Drafts, so closing the composer must file it. */
  unsaved?: boolean
}

/** What the composer is open with. */
export const composing = signal<Draft | null>(null)

export function newDraft(given: Partial<Draft> = {}): Draft {
  return { id: newId(), to: [], cc: [], bcc: [], subject: '', text: '', attachments: [], ...given }
}
