/** What a conversation's feed holds, and the messages that it adds up to. */
import * as v from 'valibot'
import { Reference } from '#sdk'
import { Count, Id, limited, upTo } from '#shared/schema'

const Text = limited(v.string(), 'chatTextLength')
const Label = limited(v.string(), 'nameLength')

const Attachment = v.object({
  filename: Label,
  /** As its sender gave it. */
  mimeType: Label,
  reference: v.intersect([Reference, v.object({ size: upTo('messageBytes') })]),
})
/** A file in a message. Read it with `ringpost.store.get(reference)`. */
export type Attachment = v.InferOutput<typeof Attachment>

/** A change counts only if its author wrote the message, and both the number and the id match. */
const Target = v.object({ number: Count, id: Id })

export const ChatRecord = v.variant('type', [
  v.object({
    type: v.literal('message'),
    text: Text,
    attachments: limited(v.array(Attachment), 'chatAttachments'),
  }),
  v.object({ type: v.literal('edit'), of: Target, text: Text }),
  v.object({ type: v.literal('delete'), of: Target }),
])
export type ChatRecord = v.InferOutput<typeof ChatRecord>

/** A message as it now stands, after any edits. */
export interface Message {
  /** Its place in the conversation, the same for everyone. Edits and deletions use up numbers too. */
  number: number
  /** The id of the outbox job that sent it. */
  id: string
  /** The verified name of whoever signed it. */
  sender: string
  /** The same with its generation, which tells apart two holders of one name. */
  author: string
  /** By the sender's clock. */
  time: number
  /** Empty once it has been deleted, as are its attachments. */
  text: string
  attachments: Attachment[]
  /** When it was last edited. */
  edited: number | null
  deleted: boolean
}
