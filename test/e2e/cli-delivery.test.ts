import { afterAll, expect, test } from 'vitest'
import { createWorkspace } from '../support/cli.ts'

const workspace = await createWorkspace()
await workspace.dev()
afterAll(() => workspace.close())

const ok = (line) => workspace.ok(line.split(' '))
const json = (line) => workspace.json(line.split(' '))

test('mail is polled for and shown as pending until a block drops it', async () => {
  await ok('--as alice mail send --to bob --subject Hi --body Hello')
  const [poll, pending, blocked] = await Promise.all([
    json('--as bob mail poll'),
    json('--as alice mail pending'),
    json('--as bob mail block alice'),
  ])
  expect(poll).toEqual({ empty: false })
  expect(pending).toMatchObject([{ subject: 'Hi', waiting: ['bob@example.test'] }])
  expect(blocked).toEqual(['alice@example.test'])
  expect(await json('--as bob mail list')).toEqual([])
  const [, setAside] = await Promise.all([
    ok('--as bob mail unblock alice'),
    json('--as bob mail set-aside --retry'),
  ])
  expect(setAside).toEqual([])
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
