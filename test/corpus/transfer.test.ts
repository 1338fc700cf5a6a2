import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { exportMail, importMail } from '#mail/internal'
import { findMail } from '../../clients/cli/transfer/sources.ts'
import { maildirWriter, mboxWriter } from '../../clients/cli/transfer/writers.ts'
import { corpusFiles } from '../support/corpus.ts'
import { digest, mailUser } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'

const files = corpusFiles()
const ring = await startRing()
const directory = await mkdtemp(join(tmpdir(), 'ringpost-export-'))
afterAll(() => Promise.all([ring.stop(), rm(directory, { recursive: true })]))

test('real mail keeps its bytes through import, and through both kinds of export', async () => {
  const { mail } = await mailUser(ring, 'alice')
  const digestsIn = async (folder) =>
    (await folder.readAll((await folder.list()).map(({ uid }) => uid))).map(digest)
  async function* all() {
    for (const { path } of files) yield* findMail(path)
  }
  expect(await importMail(mail.folders, all())).toMatchObject({ added: files.length, failed: 0 })
  const expected = files.map(({ raw }) => digest(raw[0] === 0xef ? raw.subarray(3) : raw))
  expect(await digestsIn(mail.inbox)).toEqual(expected)

  for (const [name, open] of Object.entries({ mboxWriter, maildirWriter })) {
    const writer = await open(join(directory, name))
    await exportMail([{ name: 'INBOX', folder: mail.inbox }], writer).finally(writer.close)
    await importMail(mail.folders, findMail(join(directory, name), name))
    expect(await digestsIn(await mail.folders.open(name))).toEqual(expected)
  }
})
