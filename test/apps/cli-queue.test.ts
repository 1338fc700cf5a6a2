import { afterAll, expect, test } from 'vitest'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { createWorkspace } from '../support/cli.ts'
import { drain, upTo } from '../support/queues.ts'
import { startRing } from '../support/ring.ts'

const [ring, cli] = await Promise.all([startRing(), createWorkspace()])
const alice = await ring.user('alice', { storage: new FileStorage(cli.homeOf('alice')) })
await ring.user('bob')
const { queues } = alice.ringpost
afterAll(() => Promise.all([cli.close(), ring.stop()]))

const line = (words) => ['--as', 'alice', 'queue', ...words.split(' ')]
const run = (words, input = undefined) => cli.run(line(words), { input })
const ok = async (words, input = undefined) => (await cli.ok(line(words), { input })).stdout

test('a queue is made, changed, shown and deleted', async () => {
  await ok('create Jobs --pushers Bob --max-depth 5 --max-attempts 2 --nodes node-1,node-2,node-3')
  await ok('configure jobs --max-depth none --quota-bytes 100kB')
  expect(await cli.json(line('info jobs'))).toMatchObject({
    depth: 0,
    deadLetters: 0,
    pushers: ['bob@example.test'],
    maxDepth: null,
    maxAttempts: 2,
    nodes: ['node-1', 'node-2', 'node-3'],
    quota: { bytes: 100_000, writesPerMinute: null },
  })
  expect(await ok('list')).toBe('jobs\n')
  await ok('delete jobs')
  expect(await run('pop jobs')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/no queue called jobs/),
  })
})

test('lines go in and come out in order', async () => {
  await queues.create('lines')
  const lines = ['Zoë\tand a tab', '', ' "as it is" ', ...upTo(2000)]
  await ok('push lines --lines', `\ufeff${lines.join('\r\n')}`)
  expect(await ok('pop lines')).toBe(`${lines[0]}\n`)
  expect(await ok('pop lines --count 10000 --wait 0.1')).toBe(`${lines.slice(1).join('\n')}\n`)
  expect((await queues.open('lines').inspect()).depth).toBe(0)
})

test('a push that stops says where, and nothing after that line is pushed', async () => {
  const queue = await queues.create('small', { maxDepth: 3 })
  const garbled = await run('push small --lines', Buffer.from('a\nZoë\nb\n', 'latin1'))
  expect(garbled).toMatchObject({ code: 1, stderr: expect.stringMatching(/line 2\..*--charset/s) })
  const full = await run('push small --lines', 'b\nc\nd\ne\n')
  expect(full).toMatchObject({ code: 1, stderr: expect.stringMatching(/line 3\..*limit of 3/s) })
  expect(await drain(queue)).toEqual(['a', 'b', 'c'])
  expect((await run('push small')).code).toBe(2)
})

test('a value that is not one line of text is printed as JSON', async () => {
  const queue = await queues.create('values')
  await ok('push values --lines --parse --tag odd --expires 1h', '"a\\nb"\n{"n":1}\n')
  await queue.tagged('odd').push(Uint8Array.of(1, 2, 3))
  expect(await ok('peek values --tag odd --count 9')).toBe('"a\\nb"\n{"n":1}\n{"$base64":"AQID"}\n')
  expect(await cli.json(line('pop values --tag odd --all'))).toMatchObject([
    { value: 'a\nb', sender: 'alice@example.test', attempt: 1 },
    { value: { n: 1 } },
    { value: { $base64: 'AQID' } },
  ])
})

test('a closed pipe loses nothing, and dead letters can be popped', async () => {
  const queue = await queues.create('piped', { maxAttempts: 1 })
  await Promise.all(['a', 'b', 'c'].map((it) => queue.push(it)))
  const popping = cli.start(line('pop piped --all'))
  popping.child.stdout.destroy()
  expect(await popping.finished).toMatchObject({ code: 0, stderr: '' })
  expect(await drain(queue)).toEqual(['b', 'c'])
  expect(await ok('pop piped --dead')).toBe('a\n')
})

test('a pop that waits gets what comes, and a signal ends it cleanly', async () => {
  const queue = await queues.create('waited')
  const popping = cli.start(line('pop waited --all --wait forever --json'))
  await queue.push('first', { delay: 300 })
  await popping.waitFor(/first/)
  const { code, stdout } = await popping.stop('SIGINT')
  expect([code, JSON.parse(stdout)]).toMatchObject([0, [{ value: 'first' }]])
  expect((await queue.inspect()).depth).toBe(0)
})

test('a push during an outage exits 75, and the next command finishes it', async () => {
  await queues.create('offline')
  await ring.restart(async () => {
    const pushed = await run('push offline --lines', 'a\nb\n')
    expect(pushed).toMatchObject({ code: 75, stderr: expect.stringContaining('2 values wait') })
  })
  expect(await ok('pop offline --all')).toBe('a\nb\n')
})

test('the shell answers all twelve commands, a line each', async () => {
  const three = expect.stringMatching(/^OK node-\d node-\d node-\d$/)
  const error = (code) => expect.stringMatching(new RegExp(`^ERR ${code}: `))
  const script = [
    ['create foo (node-1, Node-4, node-6)', 'OK'],
    ['CREATE foo', error('already_exists')],
    ['push foo “First Element”', 'OK'],
    ['Push FOO "two\\r\\nlines"', 'OK'],
    ['pUsH foo bare words', 'OK'],
    ['push foo "open', error('malformed')],
    ['push foo', error('malformed')],
    ['pop foo now', error('malformed')],
    ['constructor', error('malformed')],
    ['QueueInfo foo', 'OK size=3 ["First Element","two\\r\\nlines","bare words"]'],
    ['where foo', 'OK node-1 node-4 node-6'],
    ['alive foo', 'OK node-1 node-4 node-6'],
    ['namealive foo', three],
    ['fix foo', 'OK'],
    ['range', expect.stringMatching(/^OK( node-\d=\d+\.\d%){8}$/)],
    ['peek foo', 'OK First Element'],
    ['pop foo', 'OK First Element'],
    ['pop foo', 'OK "two\\r\\nlines"'],
    ['blockingpop foo', 'OK bare words'],
    ['pop foo', error('empty')],
    ['delete foo', 'OK'],
    ['peek foo', error('no_such_queue')],
    ['create bar', 'OK'],
    ['BlockingPop bar', 'OK late'],
  ]
  const shell = cli.start(line('shell'), { input: script.map(([it]) => it).join('\r\n\r\n') })
  await shell.waitFor(/no_such_queue.*\nOK\n/)
  await queues.open('bar').push('late')
  const { code, stdout } = await shell.finished
  expect([code, stdout.split('\n')]).toEqual([0, [...script.map(([, reply]) => reply), '']])
})
