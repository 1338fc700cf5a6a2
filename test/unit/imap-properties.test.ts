import { Readable } from 'node:stream'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseStructure, toWire, wireSizeOf } from '#mail/internal'
import { structureOf } from '../../clients/bridge/imap/fetch/body-structure.ts'
import { envelopeOf } from '../../clients/bridge/imap/fetch/envelope.ts'
import { TextCache } from '../../clients/bridge/imap/fetch/text-cache.ts'
import { patternTest } from '../../clients/bridge/imap/list-pattern.ts'
import { decodeName, encodeName } from '../../clients/bridge/imap/wire/folder-name.ts'
import { astring } from '../../clients/bridge/imap/wire/format.ts'
import { readFrame } from '../../clients/bridge/imap/wire/frame.ts'
import { Input } from '../../clients/bridge/imap/wire/input.ts'
import { Scanner } from '../../clients/bridge/imap/wire/scanner.ts'
import {
  formatSet,
  rangesOf,
  readSequenceSet,
} from '../../clients/bridge/imap/wire/sequence-set.ts'
import { fetched, literal, parseValues } from '../support/imap-client.ts'
import { NESTED, note, notes, startImap } from '../support/imap-harness.ts'
import { MemoryStore } from '../support/imap-store.ts'

const madeOf = (...pieces: string[]) =>
  fc.string({ unit: fc.constantFrom(...pieces), size: 'medium' })
const awkward = madeOf('a', ' ', '"', '\\', '\r\n', '\n', '{3}', '{1+}', '(', ')', '\xe9', 'NIL')

test('strings are read back exactly, however the stream is cut', async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.array(awkward, { minLength: 1 }),
      fc.integer({ min: 1, max: 40 }),
      async (texts, step) => {
        const bytes = Buffer.from(`${texts.map(astring).join(' ')}\r\nnext\r\n`, 'latin1')
        const chunks = Array.from({ length: Math.ceil(bytes.length / step) }, (_, at) =>
          bytes.subarray(at * step, (at + 1) * step),
        )
        const input = new Input(Readable.from(chunks))
        const args = new Scanner(await readFrame(input, true, async () => {}))
        expect(args.several(() => args.astring())).toEqual(texts)
        expect(await input.line(10)).toEqual({ text: 'next', complete: true })
      },
    ),
  )
})

test('folder names survive modified UTF-7, and have one spelling', async () => {
  await fc.assert(
    fc.property(fc.oneof(fc.string({ unit: 'binary' }), madeOf('&', '-', 'é', 'a')), (name) => {
      expect(encodeName(name)).toMatch(/^[ -~]*$/)
      expect(decodeName(encodeName(name))).toBe(name)
    }),
  )
  for (const wrong of ['&', '&AGE-', '&AOk-&AOk-', '&2AA-', '&A-', '\xe9'])
    expect(decodeName(wrong)).toBeNull()
})

test('a sequence set means the numbers it was made from', async () => {
  await fc.assert(
    fc.property(fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 }), (numbers) => {
      const set = readSequenceSet(new Scanner({ lines: [formatSet(numbers)], literals: [] }))
      const members = rangesOf(set, 30).flatMap(([low, high]) =>
        Array.from({ length: high - low + 1 }, (_, offset) => low + offset),
      )
      expect(members).toEqual([...new Set(numbers)].sort((a, b) => a - b))
    }),
  )
})

test('LIST patterns agree with regular expressions', async () => {
  const short = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 5 })
  await fc.assert(
    fc.property(short('a', '/', '*', '%'), short('a', 'b', '/'), (pattern, name) => {
      const expression = new RegExp(`^${pattern.replaceAll('*', '.*').replaceAll('%', '[^/]*')}$`)
      expect(patternTest(pattern)(name)).toBe(expression.test(name))
    }),
    { numRuns: 1000 },
  )
})

test('the wire form has the size foretold, and neither a bare LF nor a NUL', async () => {
  await fc.assert(
    fc.property(madeOf('a', '\r', '\n', '\0'), (text) => {
      const raw = Buffer.from(text, 'latin1')
      const expected = text.replace(/\r?\n/g, '\r\n').replaceAll('\0', '\x80')
      expect(Buffer.from(toWire(raw)).toString('latin1')).toBe(expected)
      expect(wireSizeOf(raw)).toBe(expected.length)
    }),
  )
})

test('ENVELOPE and BODYSTRUCTURE are well formed for damaged mail', async () => {
  const junk = madeOf(...'"\\()<>@,:;[]= \r\n\0\xa0a')
  await fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(NESTED.length), junk)), (edits) => {
      const text = edits.reduce((all, [at, it]) => all.slice(0, at) + it + all.slice(at), NESTED)
      const wire = toWire(Buffer.from(text, 'latin1'))
      const message = parseStructure(wire)
      expect(parseValues(envelopeOf(wire, message))[0]).toHaveLength(10)
      expect(parseValues(structureOf(wire, message, true))).toHaveLength(1)
    }),
    { numRuns: 300 },
  )
})

test('the cache keeps what is in use, and forgets the rest', () => {
  const cache = new TextCache(4000)
  cache.set('used', 'kept')
  for (let key = 0; key < 100; key++) {
    cache.set(String(key), 'x'.repeat(100))
    expect(cache.get('used')).toBe('kept')
  }
  expect(cache.get('0')).toBeUndefined()
})

test('a damaged command gets one answer, and the connection goes on', async () => {
  const { name, client } = await (await startImap(new MemoryStore())).folder([NESTED])
  const commands = fc.constantFrom(
    'UID FETCH 1:* (FLAGS BODY.PEEK[2.HEADER.FIELDS (To)]<0.9>) (CHANGEDSINCE 1)',
    'SEARCH RETURN (MIN) CHARSET UTF-8 OR (NOT 1,2:*) SINCE 1-Jan-2020 HEADER a "b" MODSEQ 1',
    'STORE 1 (UNCHANGEDSINCE 5) +FLAGS.SILENT (\\Seen a)',
    'LIST (SUBSCRIBED) "" (% "&AOk-") RETURN (CHILDREN)',
    `STATUS ${name} (MESSAGES UNSEEN)`,
  )
  const junk = fc.string({ unit: fc.constantFrom(...'()[]<>{"\\*%&. 09\0\r\xff'), maxLength: 3 })
  await fc.assert(
    fc.asyncProperty(commands, fc.nat(90), fc.nat(4), junk, async (command, at, cut, added) => {
      const { result } = await client.send(command.slice(0, at) + added + command.slice(at + cut))
      expect(result).toMatch(/^(?:OK|NO|BAD) [ -~]+$/)
    }),
    { numRuns: 500 },
  )
})

test('clients that follow the responses agree with the folder, whatever the others do', async () => {
  const imap = await startImap(new MemoryStore())
  const step = fc.tuple(fc.nat(2), fc.nat(7), fc.nat(20))
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 30, maxLength: 40 }), async (steps) => {
      const { name, client: first } = await imap.folder(notes(4))
      const clients = [first, await imap.user(), await imap.user()]
      for (const client of clients) await client.ok(`SELECT ${name}`)
      const models = clients.map(() =>
        ['1', '2', '3', '4'].map((UID) => ({ UID, FLAGS: [] }) as Record<string, unknown>),
      )
      const run = async (who: number, command: string) => {
        const model = models[who] ?? []
        for (const line of (await clients[who]?.send(command))?.lines ?? []) follow(model, line)
      }
      for (const [who, action, pick] of steps) {
        const number = (pick % (models[who]?.length || 1)) + 1
        const commands = [
          `APPEND ${name} ${literal(note('x'))}`,
          `STORE ${number} +FLAGS \\Deleted`,
          `STORE ${number} FLAGS k${pick}`,
          'EXPUNGE',
          `MOVE ${number} ${name}`,
          `FETCH ${number} (UID BODY[])`,
          'FETCH 1:* (UID FLAGS)',
          'NOOP',
        ]
        await run(who, commands[action] as string)
      }
      for (const [who, client] of clients.entries()) {
        await run(who, 'NOOP')
        const truth = fetched(await client.ok('UID FETCH 1:* FLAGS'))
        expect(truth).toMatchObject(models[who] ?? [])
        expect(truth).toHaveLength((await imap.store.open(name)).index.entries.size)
        client.close()
      }
    }),
    { numRuns: 20 },
  )
})

function follow(model: Record<string, unknown>[], line: string) {
  const [, digits, kind] = line.split(' ')
  const number = Number(digits)
  if (kind === 'EXISTS') {
    expect(number).toBeGreaterThanOrEqual(model.length)
    while (model.length < number) model.push({})
  }
  if (kind === 'EXPUNGE') expect(model.splice(number - 1, 1)).toHaveLength(1)
  for (const { UID, FLAGS } of fetched([line])) {
    expect(number).toBeLessThanOrEqual(model.length)
    expect(UID).toBe(model[number - 1]?.UID ?? UID)
    Object.assign(model[number - 1] ?? {}, { UID }, FLAGS && { FLAGS })
  }
}
