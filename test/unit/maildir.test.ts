import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { MaildirFlags, receivedOf } from '#mail/internal'
import { directoryFor, folderIn } from '../../clients/cli/transfer/maildir-names.ts'

test("a folder's name is one safe directory, and is read back the same", async () => {
  const unit = fc.constantFrom(...'./\\%2E5& :é✉', '..', '%2E', '😀')
  const name = fc.string({ unit, minLength: 1 }).filter((it) => !it.split('/').includes(''))
  await fc.assert(
    fc.property(name, (folder) => {
      expect(directoryFor(folder)).toMatch(/^(\.[^./\\:]+)+$/)
      expect(folderIn(directoryFor(folder))).toBe(folder)
    }),
    { numRuns: 1000 },
  )
})

test('flags come from the name, and 26 keywords fit', () => {
  expect(new MaildirFlags('1 Work\r\n').flagsOf('1.a,S=9;2,RSb')).toEqual([
    '\\Answered',
    '\\Seen',
    'Work',
  ])
  const flags = new MaildirFlags()
  const words = Array.from({ length: 27 }, (_, index) => `k${index}`)
  const { letters, left } = flags.lettersFor(['\\Seen', ...words])
  expect(left).toEqual(['k26'])
  expect(new MaildirFlags(flags.keywordsFile).flagsOf(`x:2,${letters}`)).toEqual([
    '\\Seen',
    ...words.slice(0, 26),
  ])
})

test('a file that was copied keeps the time in its name', () => {
  expect(receivedOf('1600000000.M1.host', 1.7e12)).toBe(1.6e12)
  expect(receivedOf('1600000000.M1.host', 1.5e12 + 7)).toBe(1.5e12 + 7)
})
