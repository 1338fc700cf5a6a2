import * as v from 'valibot'
import { limits } from '#shared/limits'
import { Count, Time } from '#shared/schema'

/** In bytes of UTF-8. With every character escaped as JSON, they still add up to under 8 KB. */
export const maxBytes = {
  name: 200,
  address: limits.nameLength,
  subject: 900,
  id: 250,
  to: 2000,
  cc: 1000,
  references: 1000,
} as const
export const MAX_LIST_LENGTH = 50

/** An address, and the name to show with it, which may be empty. */
export const Mailbox = v.object({ name: text(maxBytes.name), address: text(maxBytes.address) })
export type Mailbox = Readonly<v.InferOutput<typeof Mailbox>>

/** What a list of mail shows. Long values and lists are cut short. Ids keep their `<` and `>`. */
export const Summary = v.object({
  from: v.nullable(Mailbox),
  to: v.pipe(v.array(Mailbox), v.maxLength(MAX_LIST_LENGTH), v.readonly()),
  cc: v.pipe(v.array(Mailbox), v.maxLength(MAX_LIST_LENGTH), v.readonly()),
  subject: text(maxBytes.subject),
  date: v.nullable(Time),
  messageId: v.nullable(text(maxBytes.id)),
  inReplyTo: v.nullable(text(maxBytes.id)),
  references: v.pipe(v.array(text(maxBytes.id)), v.maxLength(MAX_LIST_LENGTH), v.readonly()),
  attachments: Count,
})
export type Summary = v.InferOutput<typeof Summary>

function text(maxLength: number): v.GenericSchema<string> {
  return v.pipe(v.string(), v.maxLength(maxLength))
}
