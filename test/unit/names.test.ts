import * as v from 'valibot'
import { expect, test } from 'vitest'
import { Account, accountOf, domainOf, fullName, nameOf } from '#shared/names'

const read = (typed) => fullName(typed, 'example.com')

test.each(['ann', 'ANN', ' Ann@Example.COM\r\n', '\ufeffann'])('%j is Ann', (typed) => {
  expect(read(typed)).toBe('ann@example.com')
})

test.each([
  '',
  '@',
  'ann@',
  '.ann',
  'a b',
  'a@b@c',
  'ann#1',
  'ann@x..y',
  'a\nb',
  'änn',
  '\u212aim',
])('%j is not a name', (typed) => expect(() => read(typed)).toThrow(/is not a valid name/))

test('an overlong name is refused by its limit', () => {
  expect(() => read('a'.repeat(255))).toThrow(/limit nameLength/)
})

test('an account is a name and a generation from 1 up', () => {
  const account = v.parse(Account, accountOf('ann@example.com', 12))
  expect([nameOf(account), domainOf(account)]).toEqual(['ann@example.com', 'example.com'])
  for (const wrong of ['a@b', 'a@b#0', 'a@b#01', 'A@b#1']) expect(v.is(Account, wrong)).toBe(false)
})
