import { afterAll, beforeAll, expect, test } from 'vitest'
import { createWorkspace, type Workspace } from '../support/cli.ts'
import { eventually } from '../support/live.ts'

const HOSTILE = 'Zoë \u001b[2J\u202e'

let workspace: Workspace

beforeAll(async () => {
  workspace = await createWorkspace()
  await workspace.ring()
})
afterAll(() => workspace.close())

const as = (name, line, ...more) => ['--as', name, ...line.split(' '), ...more]
const parsed = ({ stdout }) =>
  stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line))

async function started(args, notice) {
  const running = workspace.start(args)
  let stderr = ''
  running.child.stderr.on('data', (chunk) => {
    stderr += chunk
  })
  await eventually(() => stderr).toContain(notice)
  return running
}

test('mail watch prints a line for each new mail, and stops cleanly', async () => {
  const watch = await started(as('bob', 'mail watch --json'), 'Watching')
  for (const [index, subject] of ['Zoë', 'Second'].entries()) {
    await workspace.ok(as('alice', 'mail send --to bob --body Hi --subject', subject))
    await watch.waitFor(new RegExp(`"uid":${index + 1}.*\n`))
  }
  const result = await watch.stop('SIGINT')
  expect(result.code).toBe(0)
  expect(parsed(result)).toMatchObject([
    { uid: 1, subject: 'Zoë', signer: 'alice@example.test' },
    { uid: 2, subject: 'Second' },
  ])
})

test('a topic is created, used and deleted, and its last subscription holds no process', async () => {
  await workspace.ok(as('alice', 'topic create news --subscribers bob --publish-to 2'))
  const subscribers = await Promise.all(
    [['--json'], []].map((more) =>
      started(as('bob', 'topic subscribe alice/news --count 1', ...more), 'Subscribed'),
    ),
  )
  await workspace.ok(as('alice', 'topic publish news', `${HOSTILE}\nforged`))
  // Nothing calls `process.exit` here, so a socket or timer that was left would hang this.
  const [json, plain] = await Promise.all(subscribers.map(({ finished }) => finished))
  expect(parsed(json)).toMatchObject([
    { value: `${HOSTILE}\nforged`, sender: 'alice@example.test' },
  ])
  expect(plain).toMatchObject({ code: 0, stdout: 'Zoë \ufffd[2J\ufffd forged\n' })

  await workspace.ok(as('alice', 'topic delete news'))
  const refused = await workspace.run(as('alice', 'topic subscribe news'))
  expect(refused).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no topic called news'),
  })
})

test('presence shows someone come and go', async () => {
  const watch = workspace.start(as('bob', 'presence watch alice'))
  const here = workspace.start(as('alice', 'presence announce', 'at lunch'))
  await watch.waitFor(/at lunch\n/)
  expect((await here.stop()).code).toBe(0)
  await watch.waitFor(/offline/)
  expect(await watch.stop()).toMatchObject({
    code: 0,
    stdout: 'alice@example.test  at lunch\nalice@example.test  (offline)\n',
  })
})
