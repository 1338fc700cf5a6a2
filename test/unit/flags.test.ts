import * as fc from 'fast-check'
import * as v from 'valibot'
import { expect, test } from 'vitest'
import { changeFlags, Flag, flagFrom } from '../../clients/apps/mail/flags.ts'

const lower = (flags) => new Set(flags.map((flag) => flag.toLowerCase()))
const lists = fc.array(fc.constantFrom('\\Seen', 'work', 'Work', '$Junk', 'x'))

test('changes act as set operations that ignore case, and return the same list if idle', async () => {
  await fc.assert(
    fc.property(lists, lists, (start, given) => {
      const flags = changeFlags([], 'add', start)
      const [old, named] = [lower(flags), lower(given)]
      const results = { add: old.union(named), remove: old.difference(named), replace: named }
      for (const [mode, expected] of Object.entries(results)) {
        const changed = changeFlags(flags, mode, given)
        expect(lower(changed)).toEqual(expected)
        expect(changed).toHaveLength(expected.size)
        expect(changed === flags).toBe(expected.symmetricDifference(old).size === 0)
      }
    }),
  )
})

test('system flags are read in any case, and keywords as typed', () => {
  const flags = ['\\SEEN', '$Forwarded', 'seen'].map(flagFrom)
  expect(v.parse(v.array(Flag), flags)).toEqual(['\\Seen', '$Forwarded', 'seen'])
})

test.each(['', '\\Recent', 'two words', 'a)', 'a]', 'a"', 'a*', 'a%', 'a{', 'é', 'a\r\n'])(
  '%j is not a flag',
  (typed) => expect(() => flagFrom(typed)).toThrow(/is not a flag/),
)
