import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { Mail } from '#mail'
import { FolderSearch } from '#mail/internal'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { createWorkspace } from '../support/cli.ts'
import { blankCopyOf } from '../support/devices.ts'
import { mailUser } from '../support/mail.ts'
import { Network } from '../support/network.ts'
import { startRing } from '../support/ring.ts'

const [ring, cli] = await Promise.all([startRing(), createWorkspace({ env: { TZ: 'UTC' } })])
afterAll(() => Promise.all([ring.stop(), cli.close()]))

const crowd = Array.from({ length: 90 }, (_, index) => `p${index}@example.org`).join(', ')
const messages = [
  {
    text: 'From: Zoë <z@example.org>\nSubject: =?utf-8?q?Gr=C3=BC=C3=9Fe?=\n\nA needle\n',
    flags: ['\\Seen'],
  },
  { text: `To: ${crowd}\nSubject: Crowd\nDate: 2 Feb 2020 23:59 +0000\n\nHay\n` },
  { text: 'Cc: p89@example.org\nSubject: Packed\nContent-Transfer-Encoding: base64\n\nTkVFRExF\n' },
].map(({ text, flags }) => ({ raw: Buffer.from(text), flags }))

test('only the messages that the index cannot decide are fetched', async () => {
  const bob = await mailUser(ring, 'bob')
  await bob.mail.inbox.addAll(messages)
  async function search(...of) {
    const network = new Network()
    const ringpost = await bob.open({
      storage: await blankCopyOf(bob.storage),
      fetch: network.fetch,
    })
    const searcher = new FolderSearch(ringpost.store, { type: 'and', of })
    const { matches } = await searcher.search(new Mail(ringpost).inbox)
    const fetched = network.requestsTo('blocks/get').flatMap(({ blocks }) => blocks).length
    return { uids: matches.map(({ uid }) => uid), fetched }
  }
  const listed = (field, text) => ({ type: 'listed', field, text })
  const needle = { type: 'body', text: 'needle' }
  expect(await search(listed('subject', 'GRÜSSE'), listed('from', 'zoë'))).toEqual({
    uids: [1],
    fetched: 0,
  })
  expect(await search(listed('to', 'p89@'))).toEqual({ uids: [2], fetched: 1 })
  expect(await search(needle, { type: 'flag', flag: '\\Seen' })).toEqual({ uids: [1], fetched: 1 })
  expect(await search(needle)).toEqual({ uids: [1, 3], fetched: 3 })
})

test('`mail search` looks in every folder, and in an outage in what has been read', async () => {
  const storage = new FileStorage(join(cli.directory, 'home'))
  const { mail } = await mailUser(ring, 'alice', { storage })
  await mail.inbox.addAll(messages)
  await (await mail.folders.create('Work')).addAll(messages.slice(2))
  const found = ({ stdout }) => JSON.parse(stdout).map(({ folder, uid }) => `${folder} ${uid}`)
  const search = (line) => cli.run(['mail', 'search', '--json', ...line.split(' ')])
  const online = await Promise.all(
    ['--to p89 --without seen', '--since 2020-02-02 --before 2020-02-03', 'needle --flag seen'].map(
      search,
    ),
  )
  expect(online.map(found)).toEqual([['INBOX 2', 'INBOX 3', 'Work 1'], ['INBOX 2'], ['INBOX 1']])

  await ring.restart(async () => {
    const [partial, shown] = await Promise.all([
      search('--body needle'),
      cli.run(['mail', 'show', '1']),
    ])
    expect(found(partial)).toEqual(['INBOX 1'])
    expect(partial).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/1 in INBOX.*1 in Work/s),
    })
    expect(shown).toMatchObject({ code: 0, stdout: expect.stringContaining('A needle') })
  })
})
