import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { headersFor } from '../../clients/cli/web/headers.ts'
import { parseAddresses } from '../../clients/web/mail/compose/addresses.ts'
import { parseQuery } from '../../clients/web/mail/query.ts'
import { idsOf, threadsOf } from '../../clients/web/mail/threads.ts'

const id = fc.nat(12).map((it) => `<${it}>`)
const messages = fc
  .array(
    fc.record({
      messageId: fc.option(id),
      inReplyTo: fc.option(id),
      references: fc.array(id, { maxLength: 2 }),
      date: fc.option(fc.nat(9)),
      received: fc.nat(9),
    }),
  )
  .map((all) => all.map((it, at) => ({ ...it, uid: at + 1 })))

test('a thread is exactly the messages that are linked by ids, in whatever order they came', async () => {
  await fc.assert(
    fc.property(messages, (all) => {
      const threads = threadsOf('inbox', all)
      expect(threadsOf('inbox', all.toReversed())).toEqual(threads)
      expect(threads.flatMap((it) => it.messages)).toHaveLength(all.length)
      for (const { messages, newest } of threads) {
        const linked = new Set([newest])
        for (const one of linked)
          for (const other of all)
            if (idsOf(one).some((it) => idsOf(other).includes(it))) linked.add(other)
        expect(new Set(messages)).toEqual(linked)
      }
    }),
  )
})

test('a date in the future does not keep a message at the top', () => {
  const message = (uid, date, received) => ({
    uid,
    date,
    received,
    messageId: null,
    inReplyTo: null,
    references: [],
  })
  const threads = threadsOf('inbox', [message(1, 999, 1), message(2, 2, 2)])
  expect(threads.map(({ newest }) => newest.uid)).toEqual([2, 1])
})

test.each([
  ['bob', [['', 'bob@home.test']]],
  [
    ' a@x.test;b@x.test\r\nmailto:c@x.test,',
    [
      ['', 'a@x.test'],
      ['', 'b@x.test'],
      ['', 'c@x.test'],
    ],
  ],
  [
    '"Doe, Jo" <jo@x.test>, Al B < al@x.test >',
    [
      ['Doe, Jo', 'jo@x.test'],
      ['Al B', 'al@x.test'],
    ],
  ],
  [
    'a@x.test\u00a0b@x.test',
    [
      ['', 'a@x.test'],
      ['', 'b@x.test'],
    ],
  ],
  [' , ', []],
])('the addresses in %j are found', (typed, expected) => {
  expect(parseAddresses(typed, 'home.test').map(({ name, address }) => [name, address])).toEqual(
    expected,
  )
})

test('a search has fields, phrases and states, and other terms are looked for as typed', () => {
  expect(
    parseQuery('From:Bob “two words” is:starred is:odd has:attachment in:"My Folder" 12:30'),
  ).toEqual({
    criterion: {
      type: 'and',
      of: [
        { type: 'listed', field: 'from', text: 'bob' },
        { type: 'text', text: 'two words' },
        { type: 'flag', flag: '\\Flagged' },
        { type: 'text', text: 'is:odd' },
        { type: 'text', text: '12:30' },
      ],
    },
    withAttachments: true,
    folder: 'my folder',
  })
})

test('a later rule of headers can replace an earlier one, whatever the line ends', () => {
  const rules = '# Note: none\r\n/*\r\n  A: 1\r\n  B: 2\r\n/x\r\n  ! A\r\n  A: 3: 4\r\n'
  expect([headersFor(rules, '/x'), headersFor(rules, '/xy')]).toEqual([
    { a: '3: 4', b: '2' },
    { a: '1', b: '2' },
  ])
})
