import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { createWorkspace, type Workspace } from '../support/cli.ts'

const HOSTILE = 'Zoë \u001b[2J\u202e\r9  2026-01-01 00:00  bob@example.test'

let workspace: Workspace
let dev: Awaited<ReturnType<Workspace['dev']>>

beforeAll(async () => {
  workspace = await createWorkspace()
  dev = await workspace.dev()
  await workspace.ok(as('alice', 'create general --members bob'))
})
afterAll(() => workspace.close())

const as = (name, line, ...more) => ['--as', name, 'chat', ...line.split(' '), ...more]

test('a script sends, watches, edits and reads, and text stays text', async () => {
  await writeFile(join(workspace.directory, 'plan.txt'), 'The plan')
  const watch = workspace.start(as('bob', 'watch general --after 0 --count 2 --json'))
  const input = Buffer.from('\ufeffTwo\r\nlines\r\n', 'utf16le')
  const sent = await workspace.ok(as('alice', 'send general --attach plan.txt'), { input })
  expect(sent.stdout).toBe('1\n')
  await watch.waitFor(/\n/)
  await workspace.ok(as('alice', 'edit general 1', HOSTILE))
  const lines = (await watch.finished).stdout.trimEnd().split('\n')
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([
    {
      type: 'message',
      text: 'Two\nlines',
      attachments: [{ filename: 'plan.txt', mimeType: 'text/plain', size: 8 }],
    },
    { type: 'edit', number: 1, sender: 'alice@example.test', text: HOSTILE },
  ])

  const [history, list, saved] = await Promise.all([
    workspace.ok(as('bob', 'history general --unread')),
    workspace.json(as('bob', 'list')),
    workspace.ok(as('bob', 'save general 1 --dir saved')),
  ])
  expect(history.stdout).toMatch(/^1 .*alice@example.test {2}\[edited\].*\n {4}Zoë �\[2J��9 .*\n$/)
  expect(list).toMatchObject([{ address: 'alice@example.test/general', unread: 1 }])
  expect(await readFile(join(workspace.directory, saved.stdout.trim()), 'utf8')).toBe('The plan')
})

test('wrong use is explained', async () => {
  const results = await Promise.all(
    ['open general', 'send alice Hi', 'delete general 1'].map((it) => workspace.run(as('bob', it))),
  )
  expect(results).toMatchObject([
    { code: 2, stderr: expect.stringContaining('needs a terminal') },
    { code: 1, stderr: expect.stringContaining('write @alice') },
    { code: 1, stderr: expect.stringContaining('is from alice@example.test') },
  ])
})

test('a send in an outage exits 75, and the next command delivers it', async () => {
  await dev.stop()
  expect(await workspace.run(as('bob', 'send @alice Later'))).toMatchObject({
    code: 75,
    stdout: '',
  })
  expect(await workspace.json(['--as', 'bob', 'outbox', 'list'])).toMatchObject([
    { to: ['@alice@example.test'], subject: 'Later' },
  ])
  await workspace.dev()
  expect(await workspace.json(as('bob', 'history @alice'))).toMatchObject([{ text: 'Later' }])
})
