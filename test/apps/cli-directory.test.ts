import { afterAll, expect, test } from 'vitest'
import { createWorkspace } from '../support/cli.ts'

const cli = await createWorkspace()
afterAll(() => cli.close())
const { url } = await cli.ring()

const wordsOf = (home, line) => ['--as', home, ...line.split(' ')]
const run = (home, line, input) => cli.run(wordsOf(home, line), { input })
const ok = async (home, line, input) => (await cli.ok(wordsOf(home, line), { input })).stdout.trim()
const json = (home, line) => cli.json(wordsOf(home, line))
const full = (...names) => names.map((name) => `${name}@example.test`)

test('groups', async () => {
  await ok('alice', 'group create inner --members alice --friends bob')
  await ok('alice', 'group create Team')
  await ok('alice', 'group add team inner admin')
  await ok('bob', 'group join inner')
  expect((await run('alice', 'group remove team admin bob')).stderr).toBe(
    'warning: bob@example.test was not among the direct members of team\n',
  )
  expect(await json('bob', 'group members team')).toEqual(full('inner'))
  expect(await json('bob', 'group members team --closure')).toEqual(full('alice', 'bob'))
  expect(await ok('bob', 'group show team')).toMatch(
    /former members +admin@example.test +removed in version 3/,
  )
  expect(await run('bob', 'name check bob team --direct')).toMatchObject({
    code: 1,
    stdout: 'no\n',
  })
})

test('names and quotas', async () => {
  expect(await json('bob', 'domain owners example.test')).toEqual(full('admin'))
  expect((await run('admin', 'name delete bob')).code).toBe(2)
  await ok('admin', 'quota bob --bytes 1.5MiB')
  expect(await json('bob', 'usage')).toMatchObject({
    quota: { bytes: 1_572_864, writesPerMinute: null },
  })
  await ok('bob', 'name set bob connect-site \x1b[2Jhere')
  expect(await ok('alice', 'name locate team')).toBe('bob@example.test  \ufffd[2Jhere')
})

test('grants and signing in', async () => {
  const { id, code } = await json('alice', 'grant issue jobs- --allow push,pop --bytes 5kB')
  await ok('visitor', `grant accept ${code}`)
  await ok('alice', 'queue create jobs-web')
  await ok('visitor', 'queue push jobs-web hello')
  expect(await ok('visitor', 'queue pop jobs-web')).toBe('hello')
  expect(await run('visitor', 'mail list')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('has no account'),
  })
  expect(await json('alice', 'grant list')).toMatchObject([
    { id, operations: ['push', 'pop'], quota: { bytes: 5000 } },
  ])
  await ok('alice', `grant revoke ${id}`)
  const proof = await ok('bob', 'login prove wiki 1234')
  expect(await ok('alice', 'login authenticate wiki 1234', `${proof}\r\n`)).toBe('bob@example.test')
})

test('a re-issued name, its recovery from a phrase as Windows saves it, and its devices', async () => {
  const phrase = await ok('lost', `join ${await ok('admin', 'invite bob --reissue')}`)
  const numbered = phrase
    .toUpperCase()
    .split(' ')
    .map((word, n) => `${n + 1}.\u00a0${word}\r\n`)
    .join('')
  await ok(
    'found',
    `recover bob@example.test --url ${url}`,
    Buffer.from(`\ufeff${numbered}`, 'utf16le'),
  )
  expect(await ok('found', 'phrase replace', Buffer.from(numbered, 'latin1'))).toMatch(
    /^(\w+ ){23}\w+$/,
  )

  const [{ id }] = await json('found', 'device list')
  await ok('found', `device remove ${id} --no-wait`)
  expect(await run('lost', 'device list')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('not a device of'),
  })
})
