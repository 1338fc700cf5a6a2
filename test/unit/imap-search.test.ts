import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { type Criterion, Matcher } from '#mail/internal'
import { DAY } from '#shared/limits'
import { utf8 } from '../support/imap-client.ts'

const indexed = { uid: 1, flags: ['\\Seen'], size: 10, modSeq: 1, received: 0 }
const matches = (criterion: Criterion, message: string) =>
  new Matcher(criterion).matches(indexed, Buffer.from(message, 'latin1'))

test.each([
  ['a legacy charset', 'Content-Type: text/plain; charset=koi8-r\n\n\xcd\xc9\xd2', 'МИР'],
  ['ISO-2022-JP', 'Content-Type: text/plain; charset=iso-2022-jp\n\n\x1b$B%F%9%H\x1b(B', 'テスト'],
  ['UTF-8 that claims to be ASCII', utf8('Content-Type: text/plain; charset=us-ascii\n\nñu'), 'Ñu'],
  ['an unknown charset', 'Content-Type: text/plain; charset=x-none\n\nol\xe9', 'olé'],
  [
    'soft breaks and a stray =',
    'Content-Transfer-Encoding: quoted-printable\n\na= \nb=c3=a9=x',
    'abé=x',
  ],
  ['accents composed otherwise', utf8('\ncafe\u0301'), 'café'],
  ['a final sigma', utf8('\nοδοσήμανση'), 'ΟΔΟΣ'],
  ['a sharp s', utf8('\nStraße'), 'strasse'],
])('a body is found through %s', (_, message, text) => {
  expect(matches({ type: 'body', text }, message)).toBe(true)
  expect(matches({ type: 'body', text: `${text}!` }, message)).toBe(false)
})

test('a file that is not text is not searched', () => {
  expect(matches({ type: 'body', text: 'PNG' }, 'Content-Type: image/png\n\nPNG')).toBe(false)
})

test('every field of a name is searched, unfolded and decoded', () => {
  const message = 'To: a\nTo: =?utf-8?q?Zo?=\n =?utf-8?b?w6s=?= Li\n\n'
  expect(matches({ type: 'header', name: 'TO', text: 'zoë li' }, message)).toBe(true)
})

test.each([
  ['Thu, 13 Feb 1969 23:32 -0330', '1969-02-13'],
  ['1 Jan 2020 00:10:00 +1300', '2020-01-01'],
  ['2020-01-01T23:00:00-08:00', '2020-01-01'],
])('the day of %s is taken in its own zone', (date, iso) => {
  const day = Date.parse(iso) / DAY
  expect(matches({ type: 'sentDay', within: [[day, day]] }, `Date: ${date}\n\n`)).toBe(true)
})

test('what the index decides, the text never overturns', async () => {
  const { criterion } = fc.letrec<{ criterion: Criterion }>((tie) => ({
    criterion: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom<Criterion>(
        { type: 'flag', flag: '\\seen' },
        { type: 'flag', flag: 'work' },
        { type: 'body', text: 'here' },
        { type: 'text', text: 'absent' },
      ),
      fc.record({ type: fc.constant('not' as const), of: tie('criterion') }),
      fc.record({
        type: fc.constantFrom('and' as const, 'or' as const),
        of: fc.array(tie('criterion'), { maxLength: 3 }),
      }),
    ),
  }))
  await fc.assert(
    fc.property(criterion, (it) => {
      expect([undefined, matches(it, '\nhere')]).toContain(new Matcher(it).matchesIndex(indexed))
    }),
  )
})
