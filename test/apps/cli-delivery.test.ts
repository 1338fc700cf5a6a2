import { afterAll, expect, test } from 'vitest'
import { createWorkspace } from '../support/cli.ts'

const workspace = await createWorkspace()
await workspace.ring()
afterAll(() => workspace.close())

const ok = (line) => workspace.ok(line.split(' '))
const json = (line) => workspace.json(line.split(' '))

test('mail is polled for and shown as pending until a block drops it', async () => {
  await ok('--as alice mail send --to bob --subject Hi --body Hello')
  expect(await json('--as bob mail poll')).toEqual({ empty: false })
  expect(await json('--as alice mail pending')).toMatchObject([
    { subject: 'Hi', waiting: ['bob@example.test'] },
  ])
  expect(await json('--as bob mail block alice')).toEqual(['alice@example.test'])
  expect(await json('--as bob mail list')).toEqual([])
  await ok('--as bob mail unblock alice')
  expect(await json('--as bob mail set-aside --retry')).toEqual([])
})

test('both sides see the same fingerprint, and a wrong one is not accepted', async () => {
  const [own, seen, wrong] = await Promise.all([
    json('--as bob verify'),
    json('--as alice verify bob --accept'),
    workspace.run(['--as', 'alice', 'verify', 'bob', '--accept', '0123']),
  ])
  expect(own.fingerprint).toMatch(/^[0-9a-f ]{49}$/)
  expect(seen).toMatchObject({ fingerprint: own.fingerprint, standing: 'known' })
  expect(wrong).toMatchObject({ code: 1, stderr: expect.stringContaining('not the fingerprint') })
})
