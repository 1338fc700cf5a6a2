import { execFile } from 'node:child_process'
import { cp, mkdir, mkdtemp, readdir, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { createWorkspace } from '../support/cli.ts'

const root = fileURLToPath(new URL('../..', import.meta.url))

/** A user's shell: the system's Node, and none of what `npm run` has added. */
const env = {
  ...Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => /^(npm_(package|lifecycle|config_local)|INIT_CWD$|NODE$)/.test(name))
      .map((name) => [name, undefined]),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
}

async function sh(cwd, file, ...args) {
  const options = { cwd, env: { ...process.env, ...env } }
  return (await promisify(execFile)(file, args, options)).stdout
}

let scratch: string
/** A repository with the checkout's files as they are now, committed or not. */
let repository: string

beforeAll(async () => {
  scratch = await mkdtemp(join(tmpdir(), 'ringpost-package-'))
  repository = join(scratch, 'repository')
  const list = async (...flags) => (await sh(root, 'git', 'ls-files', '-z', ...flags)).split('\0')
  const deleted = new Set(await list('--deleted'))
  for (const file of await list('--cached', '--others', '--exclude-standard')) {
    if (!deleted.has(file)) await cp(join(root, file), join(repository, file))
  }
  const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.test']
  await sh(repository, 'git', 'init', '--quiet')
  await sh(repository, 'git', 'add', '--all')
  await sh(repository, 'git', ...author, 'commit', '--quiet', '--message', 'Snapshot')
})

afterAll(() => rm(scratch, { recursive: true, force: true }))

async function install(name, source) {
  const project = join(scratch, name)
  await mkdir(project)
  await writeFile(join(project, 'package.json'), '{ "type": "module" }')
  await sh(project, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', source)
  return project
}

async function expectToCarryMail(project) {
  const cli = await createWorkspace({ bin: [join(project, 'node_modules/.bin/ringpost')], env })
  onTestFinished(() => cli.close())
  const dev = await cli.dev()
  const [script] = /\/assets\/main-\w+\.js/.exec(await (await fetch(dev.url)).text())
  expect((await fetch(dev.url + script)).status).toBe(200)
  const send = ['--as', 'alice', 'mail', 'send', '--to', 'bob', '--subject', 'Installed']
  const sent = await cli.ok([...send, '--attach', join(project, 'package.json')], { input: 'Hi' })
  expect(sent.stderr).toBe('Sent\n')
  expect(await cli.json(['--as', 'bob', 'mail', 'list'])).toMatchObject([
    { subject: 'Installed', signer: 'alice@example.test', attachments: 1 },
  ])
  expect((await cli.run(['mail', 'send'])).code).toBe(2)
  expect(await dev.stop()).toMatchObject({ code: 0, stderr: '' })

  await cli.ok(['init', '--domain', 'example.test'])
  const { stderr } = await cli.ok(['deploy', '--dry-run', '--gateway'])
  expect(stderr).toMatch(/env\.NODES.*env\.EMAIL/s)

  // SIGKILL can't be passed on, and must still free the folder and the port.
  const killed = await cli.dev()
  await killed.stop('SIGKILL')
  await (await cli.dev(['--port', new URL(killed.url).port])).stop()
}

test('the packed package runs a ring, carries mail and exports a typed SDK', async () => {
  await sh(root, 'npm', 'pack', '--pack-destination', scratch)
  const tarball = (await readdir(scratch)).find((name) => name.endsWith('.tgz'))
  const project = await install('packed', join(scratch, tarball))
  await expectToCarryMail(project)

  const program = `
    import { createOrganisation, MemoryStorage, Ringpost } from 'ringpost'
    import { Mail } from 'ringpost/mail'
    const storage = new MemoryStorage()
    await createOrganisation(storage, { domain: 'example.test', url: 'http://127.0.0.1' })
    const ringpost = await Ringpost.open({ storage })
    console.log(ringpost.organisation.domain, Mail.name)
  `
  await writeFile(join(project, 'use.js'), program)
  expect(await sh(project, process.execPath, 'use.js')).toBe('example.test Mail\n')

  await writeFile(join(project, 'use.ts'), `${program}\nnew Mail(ringpost).inbox.get('one')`)
  const tsc = [join(root, 'node_modules/.bin/tsc'), '--noEmit', '--module', 'nodenext', 'use.ts']
  const { stdout } = await sh(project, process.execPath, ...tsc).catch((error) => error)
  expect(stdout).toMatch(/^use\.ts.*'string' is not assignable to .*'number'\.\n$/)
})

test('the package from a git URL runs a ring and carries mail', async () => {
  await expectToCarryMail(await install('from-git', `git+${pathToFileURL(repository)}`))
})

test('npm start in a fresh clone installs, runs the demo and leaves the clone clean', async () => {
  const clone = join(scratch, 'clone')
  await sh(scratch, 'git', 'clone', '--quiet', repository, clone)
  const cli = await createWorkspace({ bin: ['npm', '--prefix', clone], env })
  onTestFinished(() => cli.close())
  const dev = await cli.serve(['start', '--', '--port', '0'])
  const suggested = await dev.waitFor(/node .* mail list/)
  expect(await sh(cli.directory, 'sh', '-c', suggested)).toContain('Welcome to Ringpost')
  expect(await sh(clone, 'git', 'status', '--porcelain')).toBe('')
})
