import { readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { createWorkspace } from '../support/cli.ts'

const cli = await createWorkspace()
afterAll(() => cli.close())
const at = (name) => join(cli.directory, name)
const as = (name, ...args) => ['--as', name, ...args]
const subjects = async () => (await cli.json(as('bob', 'mail', 'list'))).map((it) => it.subject)
const send = (subject) =>
  cli.ok(as('alice', 'mail', 'send', '--to', 'bob', '--subject', subject), { input: 'Hello' })

test('a ring is backed up, lost and restored, and a device puts its newer mail back', async () => {
  const first = await cli.dev(['--nodes', '4'])
  await send('saved')
  await cli.ok(as('admin', 'backup', 'full'))
  const { base } = await cli.json(as('admin', 'backup', 'next', '--since', 'full'))
  expect(base).not.toBe(null)
  await send('newer')
  await subjects()
  await cli.ok(as('bob', 'mail', 'show', '2'))

  await writeFile(at('notes'), 'Not a backup')
  const refused = await cli.run(as('admin', 'backup', 'notes'))
  expect([refused.code, refused.stderr]).toEqual([1, expect.stringContaining('left alone')])
  expect((await readdir(cli.directory)).filter((name) => name.endsWith('.partial'))).toEqual([])

  await first.killAll()
  await rm(at('.ringpost/ring'), { recursive: true })
  await cli.dev(['--nodes', '3'])
  await writeFile(at('short'), (await readFile(at('full'))).subarray(0, -1))
  const short = await cli.run(as('admin', 'restore', 'short'))
  expect([short.code, short.stderr]).toEqual([1, expect.stringContaining('short is truncated')])
  await cli.ok(as('admin', 'restore', 'full', 'next'))

  const reported = await cli.run(as('bob', 'mail', 'list'))
  expect(reported.code).toBe(1)
  expect(reported.stderr).toMatch(/restored from a backup.*\n.*ringpost rollback put-back/)
  expect(await cli.json(as('bob', 'rollback', 'put-back'))).toMatchObject({ choice: 'put-back' })
  expect(await subjects()).toEqual(['saved', 'newer'])
})
