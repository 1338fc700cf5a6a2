import { basename } from 'node:path'
import * as fc from 'fast-check'
import { beforeAll, expect, test } from 'vitest'
import { corpusFiles } from '../support/corpus.ts'
import { NESTED, newName, type StoreSource, startImap } from '../support/imap-harness.ts'
import { type Dovecot, startDovecot } from './dovecot.ts'
import { ALLOWED_DIFFERENCES } from './dovecot-differences.ts'
import { compareMessage, type Difference } from './dovecot-messages.ts'
import { Pair, responses } from './dovecot-pair.ts'
import { compareSequence, sequence } from './dovecot-sequences.ts'

const ODD_MESSAGES = Object.entries({
  nested: NESTED,
  'nested with LF': NESTED.replaceAll('\r\n', '\n'),
  'NUL and CR': 'Subject: a\r\n\r\nb\0c\rd\ne',
  'header only': 'Subject: test\r\nTo: a@example.org\r\n',
  'body only': '\r\nHello\r\n',
  digest: 'Content-Type: multipart/digest; boundary=b\n\n--b\n\nSubject: a\n\nHello\n--b--\n',
  'message in message': `${'Content-Type: message/rfc822\n\n'.repeat(2)}${NESTED}`,
  'every field': [
    'Sender: a@example.org (A)\nReply-To: none:;\nCc: "b c"@example.org\nBcc: <d@[10.0.0.1]>',
    'In-Reply-To: <1@a>\nContent-ID: <2@a>\nContent-Description: d\nContent-MD5: AA==',
    'Content-Language: en, de\nContent-Location: here',
    'Content-Type: text/plain; name*0="a "; name*1=b; title*0*=utf-8\'\'%C3; title*1*=%A9\n\nHello\n',
  ].join('\n'),
}).map(([name, text]) => ({ name, raw: Buffer.from(text, 'latin1') }))

/** Compares our server, over any store, with Dovecot. */
export function dovecotSuite(source: StoreSource): void {
  let dovecot: Dovecot
  beforeAll(async () => {
    dovecot = await startDovecot()
    return () => dovecot.stop()
  })

  test('random commands on two connections have the same results', async () => {
    const imap = await startImap(await source())
    const user = newName()
    const pairs = [await Pair.connect(imap, dovecot, user), await Pair.connect(imap, dovecot, user)]
    await fc.assert(
      fc.asyncProperty(sequence, (steps) => compareSequence(pairs, newName(), steps)),
      { numRuns: 20, endOnFailure: true },
    )
  })

  test('every sample message is described, cut and found in the same way', async () => {
    const folder = newName()
    const pair = await Pair.connect(await startImap(await source()), dovecot, folder)
    await pair.ok(`CREATE ${folder}`)
    await pair.ok(`SELECT ${folder}`)
    const found: Record<string, Difference> = {}
    for (const { name, raw } of [...ODD_MESSAGES, ...corpusFiles()]) {
      for (const difference of await compareMessage(pair, folder, raw)) {
        found[`${basename(name, '.eml')}: ${difference.item}`] = difference
      }
    }
    const allowed = Object.values(ALLOWED_DIFFERENCES).flat()
    expect(Object.entries(found).filter(([key]) => !allowed.includes(key))).toEqual([])
    expect(
      allowed.filter((key) => !found[key]),
      'listed, but no longer different',
    ).toEqual([])
  })

  test('folders are listed in the same way', async () => {
    const top = newName()
    const pair = await Pair.connect(await startImap(await source()), dovecot, top)
    const changes = [
      'CREATE @',
      'CREATE @/a',
      'CREATE @/a/b',
      'CREATE @/R&-D&AOk-',
      'SUBSCRIBE @/a/b',
      'CREATE @/x/y',
      'RENAME @/a @/c',
      'SUBSCRIBE @/c',
      'DELETE @/c/b',
      'UNSUBSCRIBE @/a/b',
    ]
    const queries = [
      'LIST "" @*',
      'LIST @/ %',
      'LIST "" (@/%/% @)',
      'LIST (SUBSCRIBED) "" @*',
      'LSUB "" @/%',
      'LIST (SUBSCRIBED RECURSIVEMATCH) "" @/%',
    ]
    const names = (lines: string[]): unknown =>
      responses(lines, '(?:LIST|LSUB)')
        .map((it) => it[2])
        .sort()
    for (const change of changes) {
      await pair.ok(change.replaceAll('@', top))
      for (const query of queries) {
        const [ours, theirs] = await pair.ok(query.replaceAll('@', top))
        expect(names(ours), `${query} after ${change}`).toEqual(names(theirs))
      }
    }
  })
}
