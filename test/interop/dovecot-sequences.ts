import * as fc from 'fast-check'
import { expect } from 'vitest'
import { fetched, literal, type Reply, type Value } from '../support/imap-client.ts'
import { NESTED, note } from '../support/imap-harness.ts'
import { type Pair, responses } from './dovecot-pair.ts'

const pick = fc.constantFrom
const words = (...parts: (string | fc.Arbitrary<string>)[]): fc.Arbitrary<string> =>
  fc
    .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
    .map((it) => it.join(' '))

const number = pick('1', '2', '3', '4', '6', '9', '*')
const range = fc.array(number, { minLength: 1, maxLength: 2 }).map((it) => it.join(':'))
const set = fc.array(range, { minLength: 1, maxLength: 2 }).map((it) => it.join(','))
const flags = fc
  .subarray(['\\Seen', '\\Deleted', '\\Flagged', '\\Answered', '\\Draft', 'work', '$Junk'])
  .map((it) => `(${it.join(' ')})`)
const word = pick('plum', 'PEAR', 'lum', 'marzipan', 'lovelace')
const day = pick('6-Feb-1994', '7-Feb-1994', '8-Feb-1994')
const folder = pick('@/a', '@/b')
const either = (name: string): fc.Arbitrary<string> => pick(name, `UID ${name}`)
const message = fc.oneof(
  fc.constant(NESTED),
  fc
    .tuple(word, word, day)
    .map(
      ([subject, body, date]) =>
        `Date: ${date.replaceAll('-', ' ')} 01:00 +0500\n${note(subject, body)}`,
    ),
)

const { key } = fc.letrec<{ key: string }>((tie) => ({
  key: fc.oneof(
    { maxDepth: 3 },
    pick(
      'ALL',
      'SEEN',
      'UNSEEN',
      'DELETED',
      'UNDRAFT',
      'FLAGGED',
      'ANSWERED',
      'KEYWORD work',
      'UNKEYWORD $Junk',
    ),
    words(pick('SUBJECT', 'BODY', 'TEXT', 'FROM', 'HEADER Subject'), word),
    words(pick('BEFORE', 'ON', 'SINCE', 'SENTBEFORE', 'SENTON', 'SENTSINCE'), day),
    words(pick('LARGER', 'SMALLER'), pick('55', '56', '60', '500')),
    words('UID', set),
    words('NOT', tie('key')),
    words('OR', tie('key'), tie('key')),
    words(tie('key'), tie('key')).map((it) => `(${it})`),
  ),
}))

const append = words(
  'APPEND',
  folder,
  flags,
  day.map((it) => `"0${it} 23:00:00 -0200"`),
  message.map(literal),
)
const command = fc.oneof(
  { arbitrary: append, weight: 3 },
  {
    arbitrary: words(
      either('STORE'),
      set,
      pick('FLAGS', '+FLAGS', '-FLAGS', '+FLAGS.SILENT'),
      flags,
    ),
    weight: 3,
  },
  {
    arbitrary: words(either('SEARCH'), pick('RETURN (MIN MAX COUNT ALL)', 'CHARSET UTF-8'), key),
    weight: 4,
  },
  words(
    either('FETCH'),
    set,
    pick('FAST', 'BODY[TEXT]', 'BODY.PEEK[1]<2.9>', 'RFC822.HEADER', 'RFC822'),
  ),
  words(pick('COPY', 'UID COPY', 'MOVE', 'UID MOVE'), set, folder),
  fc.oneof(fc.constant('EXPUNGE'), words('UID EXPUNGE', set)),
  words('SELECT', folder),
  words('STATUS', folder, '(MESSAGES UIDNEXT UNSEEN)'),
)

/** Which of two connections sends which command. `@` stands for a folder made for the run. */
export const sequence = fc.array(fc.tuple(fc.nat(1), command), { minLength: 60, maxLength: 60 })

export async function compareSequence(
  pairs: Pair[],
  top: string,
  steps: [number, string][],
): Promise<void> {
  for (const name of ['a', 'b']) await pairs[0]?.ok(`CREATE ${top}/${name}`)
  for (const pair of pairs) await pair.ok(`SELECT ${top}/a`)
  for (const [who, template] of steps) {
    const pair = pairs[who] as Pair
    const text = template.replace('@/', `${top}/`)
    // RFC 3501 5.2 leaves open when another connection's changes are told, so both catch up first.
    await pair.ok('NOOP')
    const [all] = await pair.ok('SEARCH ALL')
    if (isOutOfRange(text, responses(all, 'SEARCH').flat().length)) continue
    const [ours, theirs] = await pair.send(text)
    expect(outcome(text, ours), text).toEqual(outcome(text, theirs))
    const [ourState, theirState] = await pair.ok('UID FETCH 1:* (FLAGS INTERNALDATE RFC822.SIZE)')
    expect(messagesIn(ourState), `after ${text}`).toEqual(messagesIn(theirState))
  }
}

/** RFC 3501 9 (seq-number) says only "should" of the BAD that we give for these. */
function isOutOfRange(text: string, count: number): boolean {
  const numbers = /^(?:STORE|FETCH|COPY|MOVE) (\S+)/.exec(text)?.[1]?.split(/[,:]/) ?? []
  return numbers.some((it) => (it === '*' ? 1 : Number(it)) > count)
}

function outcome(text: string, { lines, result }: Reply): unknown {
  return {
    status: result.split(' ')[0],
    // UIDVALIDITY is each server's own choice (RFC 3501 2.3.1.1).
    uids: /\[(?:APPEND|COPY)UID \d+ ([^\]]+)/.exec([...lines, result].join())?.[1],
    found: ['SEARCH', 'ESEARCH', 'STATUS'].map((kind) => responses(lines, kind)),
    expunges: lines.filter((line) => /^\* \d+ EXPUNGE/.test(line)).length,
    // RFC 3501 6.4.5, 6.4.6: which flags are echoed varies, so they are compared afterwards.
    fetched: /^(?:UID )?FETCH/.test(text)
      ? fetched(lines)
          .map(({ FLAGS: _flags, UID: _uid, ...rest }) => rest)
          .filter((it) => Object.keys(it).length > 1)
      : [],
  }
}

/** Flags have no order (RFC 3501 2.3.2), and which session sees \Recent is undefined there. */
function messagesIn(lines: string[]): unknown {
  return fetched(lines).map((items) => ({
    ...items,
    FLAGS: (items.FLAGS as Value[]).filter((flag) => flag !== '\\Recent').sort(),
  }))
}
