import { mkdtemp, readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, dirname, join } from 'node:path'
import * as fc from 'fast-check'
import { afterAll, describe, expect, test } from 'vitest'
import { decodeText } from '../../clients/cli/input.ts'
import { saveAttachments } from '../../clients/cli/mail/attachments.ts'
import { oneLine, printable } from '../../clients/cli/output.ts'

const scratch = await mkdtemp(join(tmpdir(), 'ringpost-text-'))
afterAll(() => rm(scratch, { recursive: true, force: true }))

test('text for a terminal keeps its letters and loses its controls', () => {
  expect(printable('\x1b[2Ja\u009b\u202eb\rc\r\n\tשלום 👩‍🔬')).toBe('�[2Ja��b�c\n\tשלום 👩‍🔬')
  expect(oneLine('a\r\nFrom: b\u2028')).toBe('a From: b�')
})

describe('a body', () => {
  const text = 'Hello\nGrüße, 5 €\n'
  const marked = Buffer.from(`\ufeff${text}`, 'utf16le')
  const western = Buffer.from(text.replace('€', '\x80'), 'latin1')

  test.each([
    ['UTF-8', Buffer.from(text), undefined],
    ['UTF-8 with a mark', Buffer.from(`\ufeff${text}`), 'windows-1252'],
    ['UTF-16LE with a mark', marked, undefined],
    ['UTF-16BE with a mark', Buffer.from(marked).swap16(), undefined],
    ['UTF-16 that is declared', marked.subarray(2), 'utf-16le'],
    ['Windows-1252 that is declared', western, 'windows-1252'],
  ])('in %s is decoded', (_name, bytes, declared) => {
    expect(decodeText(bytes, declared)).toBe(text)
  })

  test.each([
    ['Windows-1252', western, /not valid UTF-8 at line 2.*--charset/],
    ['unmarked UTF-16', marked.subarray(2), /unmarked UTF-16/],
    ['UTF-16 that was cut short', marked.subarray(0, -1), /not valid UTF-16LE/],
    ['UTF-32', Buffer.from('fffe000041000000', 'hex'), /UTF-32/],
    ['ISO-2022-JP', Buffer.from('\x1b$B$3$s\x1b(B'), /ISO-2022-JP/],
  ])('in %s is refused', (_name, bytes, reason) => {
    expect(() => decodeText(bytes)).toThrow(reason)
  })
})

describe('a saved attachment', () => {
  const content = Buffer.from('new')

  test.each([
    ['../../report.pdf', 'report.pdf'],
    ['C:\\Users\\a\\Résumé.doc', 'Résumé.doc'],
    ['..', 'attachment'],
    ['.profile', 'profile'],
    ['-rf', 'rf'],
    ['NUL.txt', '_NUL.txt'],
    ['photo\u202egpj.exe', 'photo_gpj.exe'],
    [`${'語'.repeat(200)}.txt`, `${'語'.repeat(66)}.txt`],
  ])('called %j gets a safe name', async (filename, name) => {
    const folder = await mkdtemp(join(scratch, 'named-'))
    await saveAttachments([{ filename, content }], folder)
    expect(await readdir(folder)).toEqual([name])
  })

  test('replaces no file and follows no link', async () => {
    const folder = await mkdtemp(join(scratch, 'taken-'))
    await writeFile(join(folder, 'a.txt'), 'old')
    await symlink(join(scratch, 'outside'), join(folder, 'a (2).txt'))
    const [path] = await saveAttachments([{ filename: 'a.txt', content }], folder)
    expect(basename(path)).toBe('a (3).txt')
    expect(await readFile(join(folder, 'a.txt'), 'utf8')).toBe('old')
  })

  test('lands in the folder whatever its name', async () => {
    const unit = fc.oneof(
      fc.constantFrom('.', '..', '/', '\\', ' ', '\0', '\ud800'),
      fc.string({ unit: 'binary', maxLength: 80, size: 'max' }),
    )
    const property = fc.asyncProperty(fc.string({ unit }), async (filename) => {
      const [path] = await saveAttachments([{ filename, content }], scratch)
      expect(dirname(path)).toBe(scratch)
      expect(await readFile(path, 'utf8')).toBe('new')
    })
    await fc.assert(property)
  })
})
