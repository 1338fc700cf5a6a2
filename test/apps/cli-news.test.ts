import { afterAll, expect, test } from 'vitest'
import { News } from '#news'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { createWorkspace } from '../support/cli.ts'
import { startRing } from '../support/ring.ts'

const [ring, cli] = await Promise.all([startRing(), createWorkspace()])
afterAll(() => Promise.all([ring.stop(), cli.close()]))
const [alice] = await Promise.all(
  ['alice', 'bob'].map((name) => ring.user(name, { storage: new FileStorage(cli.homeOf(name)) })),
)
const as = (name, ...args) => ['--as', name, 'news', ...args]

test('a group is created, posted to, read, watched and marked', async () => {
  await cli.ok(as('alice', 'create', 'general', '--posters', 'bob'))
  const group = await new News(alice.ringpost).open('general')
  await group.post({ subject: 'Lunch \x1b[2J', text: 'Who is in?' })
  await group.post({ subject: 'Parking', text: 'Full' })

  const reply = await cli.ok(as('bob', 'post', 'alice/general', '--reply-to', '1'), { input: 'Me' })
  expect(reply.stdout).toBe('3\n')
  const shown = await cli.ok(as('bob', 'show', 'alice/general', '1'))
  expect(shown.stdout).toMatch(/^Signed by: alice@example.test\n.*\n\nWho is in\?\n$/s)
  expect(shown.stdout).not.toContain('\x1b')
  expect(await cli.json(as('bob', 'groups'))).toEqual([
    { name: 'alice@example.test/general', posts: 3, unread: 1 },
  ])
  expect(await cli.json(as('alice', 'list', 'general', '--unread'))).toMatchObject([
    { number: 1, depth: 0, unread: false },
    { number: 3, depth: 1, unread: true, signer: 'bob@example.test' },
  ])
  await cli.ok(as('alice', 'mark', 'general'))
  expect((await group.list()).filter(({ unread }) => unread)).toEqual([])
  expect(await cli.run(as('bob', 'cancel', 'alice/general', '1'))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Only its author'),
  })

  const watching = cli.start(as('bob', 'watch', 'alice/general'))
  await new Promise((resolve) => watching.child.stderr.once('data', resolve))
  await group.post({ subject: 'Live', text: '' })
  await watching.waitFor(/^4 .* alice@example.test {2}Live\n/)
  expect((await watching.stop()).code).toBe(0)
})
