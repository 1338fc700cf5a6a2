import { afterAll, expect, test } from 'vitest'
import { createWorkspace } from '../support/cli.ts'

const cli = await createWorkspace()
afterAll(() => cli.close())
const dev = await cli.dev(['--nodes', '3'])
const as = (user, ...args) => ['--as', user, 'channel', ...args]
await cli.ok(as('alice', 'create', 'Scores', '--writers', 'bob'))

test('one member sets, and another gets and watches', async () => {
  const watching = cli.start(as('bob', 'watch', 'alice/scores', '/a~1b', '--count', '2'))
  await watching.waitFor(/^null\n/)
  const saved = Buffer.from(
    '\ufeff{\r\n"a/b": {"__proto__": "é\\u001b[2J"}, "n": -1}\r\n',
    'utf16le',
  )
  await cli.ok(as('alice', 'set', 'scores', '', '-'), { input: saved })
  expect(await watching.finished).toMatchObject({
    code: 0,
    stdout: 'null\n{"__proto__":"\\u00e9\\u001b[2J"}\n',
  })
  expect((await cli.ok(as('bob', 'get', 'alice/scores', '/n'))).stdout).toBe('-1\n')
})

test.each([
  [['set', 'scores', '/name', 'ann'], "Can't take the value as JSON"],
  [['set', 'scores', '/id', '12345678901234567890'], 'too large to keep exactly'],
  [['get', 'scores', '/nothing'], 'has nothing at /nothing'],
])('%j fails with the cause', async (args, cause) => {
  const result = await cli.run(as('alice', ...args))
  expect(result).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining(cause) })
})

test('an edit that meets an outage waits, and the next command applies it', async () => {
  await dev.stop()
  expect((await cli.run(as('alice', 'set', 'scores', '/n', '-2'))).code).toBe(75)
  await cli.dev(['--port', new URL(dev.url).port])
  expect((await cli.ok(as('alice', 'get', 'scores', '/n'))).stdout).toBe('-2\n')
})

test('the owner changes the lists, and deletes the channel', async () => {
  await cli.ok(as('alice', 'configure', 'scores', '--writers', '', '--readers', 'bob'))
  expect(await cli.json(as('bob', 'info', 'alice/scores'))).toMatchObject({
    version: 2,
    readers: ['bob@example.test'],
    writers: [],
  })
  await cli.ok(as('alice', 'delete', 'scores'))
  expect(await cli.json(as('alice', 'list'))).toEqual([])
})
