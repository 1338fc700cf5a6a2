import type { Draft } from './compose.ts'
import type { Summary } from './summary.ts'

type Parent = Pick<Summary, 'messageId' | 'inReplyTo' | 'references'>

/** The fields that make a draft a reply (RFC 5322, 3.6.4). Some programs write only In-Reply-To. */
export function replyingTo(parent: Parent): Pick<Draft, 'inReplyTo' | 'references'> {
  const { messageId, inReplyTo, references } = parent
  const ancestors = references.length === 0 && inReplyTo ? [inReplyTo] : references
  if (!messageId) return { references: ancestors }
  return { inReplyTo: messageId, references: [...ancestors, messageId] }
}
