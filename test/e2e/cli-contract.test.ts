import { randomBytes } from 'node:crypto'
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { createWorkspace, type Workspace } from '../support/cli.ts'

let cli: Workspace
let url: string

beforeAll(async () => {
  cli = await createWorkspace()
  url = (await cli.dev(['--nodes', '4', '--users', 'alice,bob,carol'])).url
})
afterAll(() => cli.close())

const words = (line) => line.split(' ')
const ok = (line, options = {}) => cli.ok(words(line), options)
const json = (line) => cli.json(words(line))
const at = (path) => join(cli.directory, path)

test('a message arrives with its text and its attachment, and can be forwarded', async () => {
  const file = randomBytes(300_000)
  await writeFile(at('plan.pdf'), file)
  const input = Buffer.from('\ufeffSchöne Grüße\r\n', 'utf16le')
  const sent = await ok('--as alice mail send --to BOB --subject Grüße --attach plan.pdf', {
    input,
  })
  expect(sent.stdout).toBe('')

  const raw = await ok('mail show 1 --raw --as bob')
  expect(await json('mail --as bob list')).toMatchObject([
    {
      uid: 1,
      from: 'alice@example.test',
      subject: 'Grüße',
      date: expect.stringMatching(/^\d{4}-\d\d-\d\dT.*Z$/),
      size: raw.bytes.length,
      flags: [],
      signer: 'alice@example.test',
    },
  ])
  const shown = await ok('mail show 1 --save-attachments saved', {
    env: { RINGPOST_HOME: cli.homeOf('bob') },
  })
  expect(shown.stdout).toContain('plan.pdf (application/pdf, 300.0 kB)\n\nSchöne Grüße\n')
  expect(file.equals(await readFile(at('saved/plan.pdf')))).toBe(true)

  await ok('--as bob mail forward 1 --to admin', { input: 'See this' })
  expect(await json('--as admin mail show 1')).toMatchObject({
    subject: 'Fwd: Grüße',
    files: [{ mimeType: 'message/rfc822' }],
  })

  const cutShort = cli.start(words('--as bob mail show 1 --raw'))
  cutShort.child.stdout.destroy()
  expect(await cutShort.finished).toMatchObject({ code: 0, stderr: '' })
})

test('raw mail keeps its bytes, but can neither borrow a sender nor steer a terminal', async () => {
  const subject = 'Pay \u202enow'
  const input = `From: =?utf-8?q?Zo=C3=AB?= <boss@example.test>\nSubject: ${subject}\n\n\x1b[2Jhi\n`
  await ok('--as alice mail send --to carol --raw -', { input })
  const [raw, listed, shown, data] = await Promise.all(
    ['show 1 --raw', 'list', 'show 1', 'list --json'].map((it) => ok(`--as carol mail ${it}`)),
  )
  expect(raw.stdout.slice(-input.length)).toBe(input)
  expect(listed.stdout).toMatch(/alice@example.test .* Pay �now\n/)
  expect(shown.stdout).toMatch(/^From: alice@example.test\n.*\n\n�\[2Jhi\n$/s)
  expect(shown.stdout).toContain('Claims to be: Zoë <boss@example.test> (not verified)')
  expect(data.stdout).not.toContain('\u202e')
  expect(JSON.parse(data.stdout)).toMatchObject([
    { from: 'Zoë <boss@example.test>', signer: 'alice@example.test', subject },
  ])
})

test('raw mail with old Mac line ends is sent with a warning', async () => {
  const input = 'Subject: Old\r\rText\r'
  const { stderr } = await ok('--as alice mail send --to carol --raw -', { input })
  expect(stderr).toMatch(/^warning: .*CR alone.*\nSent\n$/)
})

test('a newcomer joins, and flags, files and deletes mail', async () => {
  const code = (await ok('--as admin invite dave --expires 1h')).stdout
  expect(code).toMatch(/^invite_\S+\n$/)
  expect(words((await cli.ok(['join', code])).stdout)).toHaveLength(24)
  expect(await cli.run(['join', code, '--home', 'other'])).toMatchObject({ code: 1, stdout: '' })

  await ok('mail send --to dave --subject --home --body text')
  await Promise.all([ok('mail list'), ok('mail folder create Work')])
  await ok('mail flag 1 --add seen,urgent')
  expect(await json('mail copy 1 --to Work')).toEqual([1])
  expect(await json('mail move 1 --to Work')).toEqual([2])
  await ok('mail folder rename Work Done')
  await ok('mail delete 1 --folder Done')
  expect((await cli.run(words('mail folder delete Done'))).stderr).toContain('--force')
  await ok('mail folder delete Done --force')
  const [folders, inbox, trash] = await Promise.all(
    ['mail folder list', 'mail list', 'mail list --folder trash'].map(json),
  )
  expect(folders).toEqual(['INBOX', 'Sent', 'Drafts', 'Archive', 'Junk', 'Trash'])
  expect(inbox).toEqual([])
  expect(trash).toMatchObject([{ subject: '--home', flags: ['\\Seen', 'urgent'] }])
  await ok('mail delete 1 --folder Trash')
  expect(await json('mail list --folder Trash')).toEqual([])
})

test('the admin grows, shrinks and repairs the ring', async () => {
  const grown = await json('--as admin ring add --region weur')
  expect(grown.nodes.at(-1)).toMatchObject({ name: 'node-5', region: 'weur', role: 'member' })
  expect((await json('--as admin ring remove node-1')).nodes).toHaveLength(4)
  expect(await json('--as admin ring repair')).toMatchObject({ underReplicated: 0, k: 3 })
})

test('init makes an authority once, with no network', async () => {
  const init = `--home new init --domain other.test --url ${url}`
  expect((await ok(init)).stdout).toMatch(/^[0-9a-f]{64}\n$/)
  expect((await cli.run(words(init))).stderr).toContain('already has keys')
})

test.concurrent.for([
  [2, 'mail', /Usage/],
  [2, 'mail show one', /whole number/],
  [2, 'mail send --to bob', /--subject/],
  [2, 'mail send --to bob --raw a --subject b', /cannot be used with/],
  [2, '--as bob mail list --home a', /not both/],
  [2, '--as alice queue create full --quota-bytes 0', /size of 1 or more/],
  [1, '--as nobody mail list', /no account in .*ringpost join/],
  [1, '--as alice mail send --to bob --raw gone.eml', /gone.eml: no such file/],
  [1, '--as alice mail show 99', /no message with UID 99/],
  [1, '--as alice outbox discard 123', /no job 123/],
  [1, '--as alice ring status', /admin's home/],
])('exit %i for %s', async ([code, line, cause], { expect }) => {
  const result = await cli.run(words(line))
  expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(cause) })
  expect(result.stderr).not.toMatch(/^\s+at /m)
})

test('--as says where it works, in a folder with no local ring', async ({ onTestFinished }) => {
  const elsewhere = await createWorkspace()
  onTestFinished(() => elsewhere.close())
  expect(await elsewhere.run(words('--as bob mail list'))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('in the folder where the local ring was started'),
  })
})

test('an unknown name fails before anything is sent', async () => {
  const result = await cli.run(words('--as carol mail send --to alice --to zed --subject Hi'))
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('zed@example.test') })
  const left = await Promise.all(['--as alice mail list', '--as carol outbox list'].map(json))
  expect(left).toEqual([[], []])
})

test('a second dev is refused the folder and the port', async () => {
  const [folder, port] = await Promise.all([
    cli.start(words('dev --port 0')).finished,
    cli.start(words(`dev --dir second --port ${new URL(url).port}`)).finished,
  ])
  expect(folder).toMatchObject({ code: 1, stderr: expect.stringMatching(/Another .* is running/) })
  expect(port).toMatchObject({ code: 1, stderr: expect.stringMatching(/Port \d+ is in use/) })
})
