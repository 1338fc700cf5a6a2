import type { Criterion } from '#mail/internal'

export interface Query {
  criterion: Criterion
  withAttachments: boolean
  /** In lower case. */
  folder?: string
}

const TERM = /(?:(from|to|cc|subject|in|is|has):)?(?:["“]([^"”]*)["”]?|(\S+))/gi

const states = new Map<string, Criterion>([
  ['unread', { type: 'not', of: { type: 'flag', flag: '\\Seen' } }],
  ['read', { type: 'flag', flag: '\\Seen' }],
  ['starred', { type: 'flag', flag: '\\Flagged' }],
])

/** All the terms must match. One that means nothing special is looked for as it was typed. */
export function parseQuery(typed: string): Query {
  const all: Criterion[] = []
  const query: Query = { criterion: { type: 'and', of: all }, withAttachments: false }
  for (const [term, prefix, quoted, word] of typed.matchAll(TERM)) {
    const [field, text] = [prefix?.toLowerCase(), (quoted ?? word ?? '').toLowerCase()]
    const state = field === 'is' && states.get(text)
    if (field === 'from' || field === 'to' || field === 'cc' || field === 'subject')
      all.push({ type: 'listed', field, text })
    else if (field === 'in') query.folder = text
    else if (field === 'has' && /^attachments?$/.test(text)) query.withAttachments = true
    else all.push(state || { type: 'text', text: field ? term : text })
  }
  return query
}
