// The full package, by each of the three ways in which people get it.
import { cp, readFile, writeFile } from 'node:fs/promises'
import { isBuiltin } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { afterAll, expect, test } from 'vitest'
import { conversation, launch, newDevice } from '../browser/browser.ts'
import { createWorkspace } from '../support/cli.ts'
import { env, filesIn, install, manifestIn, root, scratchFolder, sh, typeErrors } from './npm.ts'

const scratch = await scratchFolder()
const manifest = await manifestIn(root)
const repository = await snapshot(join(scratch, 'repository'))

await sh(root, 'npm', 'pack', '--pack-destination', scratch)
const tarball = join(scratch, `ringpost-${manifest.version}.tgz`)
const packed = await install(join(scratch, 'packed'), tarball)
const installed = join(packed, 'node_modules/ringpost')

const browser = await launch()
afterAll(() => browser.close())

/** A repository with the checkout's files as they are now, committed or not. */
async function snapshot(folder) {
  const list = async (...flags) => (await sh(root, 'git', 'ls-files', '-z', ...flags)).split('\0')
  const deleted = new Set(await list('--deleted'))
  for (const file of await list('--cached', '--others', '--exclude-standard')) {
    if (!deleted.has(file)) await cp(join(root, file), join(folder, file))
  }
  const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.test']
  await sh(folder, 'git', 'init', '--quiet')
  await sh(folder, 'git', 'add', '--all')
  await sh(folder, 'git', ...author, 'commit', '--quiet', '--message', 'Snapshot')
  return folder
}

async function workspace(bin, { onTestFinished }) {
  const cli = await createWorkspace({ bin, env })
  onTestFinished(() => cli.close())
  return cli
}

const commandIn = (project) => [join(project, 'node_modules/.bin/ringpost')]

/** Mail from the command line reaches the web app, by the link that the demo prints. */
async function expectToRunTheDemo(cli) {
  const dev = await cli.dev(['--demo'])
  const send = ['--as', 'alice', 'mail', 'send', '--to', 'bob', '--subject', 'Installed']
  const sent = await cli.ok([...send, '--attach', join(root, 'LICENSE')], { input: 'Hi' })
  expect(sent.stderr).toBe('Sent\n')
  expect(await cli.json(['--as', 'bob', 'mail', 'list'])).toContainEqual(
    expect.objectContaining({ subject: 'Installed', signer: 'alice@example.test', attachments: 1 }),
  )
  expect((await cli.run(['mail', 'send'])).code).toBe(2)

  const { page, context, faults } = await newDevice(browser)
  await page.goto(/http\S+/.exec(await dev.waitFor(/^bob +http\S+\n/m))[0])
  await conversation(page, 'Installed').waitFor()
  await context.close()
  expect(faults).toEqual([])
  expect(await dev.stop()).toMatchObject({ code: 0, stderr: '' })
}

test.concurrent('a git URL gives the same files, and they run the demo', async (context) => {
  const project = await install(join(scratch, 'from-git'), `git+${pathToFileURL(repository)}`)
  // A bundle's hash depends on where its libraries lay.
  const namesIn = async (folder) =>
    (await filesIn(folder)).map((path) => path.replace(/-[A-Z0-9]{8}\./, '.')).sort()
  expect(await namesIn(join(project, 'node_modules/ringpost'))).toEqual(await namesIn(installed))
  await expectToRunTheDemo(await workspace(commandIn(project), context))
})

test.concurrent('npm start in a fresh clone runs the demo, and leaves it clean', async (context) => {
  const clone = join(scratch, 'clone')
  await sh(scratch, 'git', 'clone', '--quiet', repository, clone)
  const cli = await workspace(['npm', '--prefix', clone], context)
  const dev = await cli.serve(['start', '--', '--port', '0'])
  const suggested = await dev.waitFor(/node .* mail list/)
  expect(await sh(cli.directory, 'sh', '-c', suggested)).toContain('Welcome to Ringpost')
  expect(await sh(clone, 'git', 'status', '--porcelain')).toBe('')
})

test.concurrent('the tarball runs the demo, and can deploy', async (context) => {
  const cli = await workspace(commandIn(packed), context)
  await expectToRunTheDemo(cli)

  await cli.ok(['init', '--domain', 'example.test'])
  const { stderr } = await cli.ok(['deploy', '--dry-run', '--gateway'])
  expect(stderr).toMatch(/env\.NODES.*env\.EMAIL/s)

  // SIGKILL can't be passed on, and must still free the folder and the port.
  const killed = await cli.dev()
  await killed.stop('SIGKILL')
  await (await cli.dev(['--port', new URL(killed.url).port])).stop()
})

test('each entry loads, and has its types', async () => {
  // Its peers are the user's to install, so that a program has only one Yjs.
  await sh(packed, 'npm', 'install', ...Object.keys(manifest.peerDependencies))
  const entries = Object.keys(manifest.exports).filter((path) => !path.endsWith('.json'))
  const program = `
    ${entries.map((path) => `import '${join('ringpost', path)}'`).join('\n')}
    import { createOrganisation, MemoryStorage, Ringpost } from 'ringpost'
    import { Mail } from 'ringpost/mail'
    const storage = new MemoryStorage()
    await createOrganisation(storage, { domain: 'example.test', url: 'http://127.0.0.1' })
    const ringpost = await Ringpost.open({ storage })
    console.log(ringpost.organisation.domain, Mail.name)
  `
  await writeFile(join(packed, 'use.js'), program)
  expect(await sh(packed, process.execPath, 'use.js')).toBe('example.test Mail\n')

  await writeFile(join(packed, 'use.ts'), `${program}\nnew Mail(ringpost).inbox.get('one')`)
  expect(await typeErrors(packed, { module: 'nodenext' }, ['use.ts'])).toMatch(
    /^use\.ts.*'string' is not assignable to .*'number'\.\n$/,
  )
})

test('it holds only what runs, deploys or explains it, and uses each dependency', async () => {
  const files = await filesIn(installed)
  const needed = [
    /^(bin\/ringpost\.js|package\.json|LICENSE|(README|CHANGELOG)\.md|docs\/.*)$/,
    /^dist\/([^/]+\.c?js|web\/.*|types\/(.*\.d\.ts|package\.json))$/,
    // Wrangler bundles the Workers from their source.
    /^(workers|shared|clients\/(sdk|apps\/(mail|gateway)))\/.*\.ts$/,
    /(^|\/)(wrangler\.toml|tsconfig(\.base)?\.json)$/,
  ]
  expect(files.filter((path) => !needed.some((it) => it.test(path)))).toEqual([])

  const imported = new Set()
  const IMPORT =
    /(?:^(?:import|export|\}).*? from |\bimport(?:\.meta\.resolve)?\()["']((?:@[\w-]+\/)?\w[\w.:-]*)/gm
  for (const path of files.filter((it) => /\.[jt]s$/.test(it) && !it.startsWith('dist/web/'))) {
    const source = await readFile(join(installed, path), 'utf8')
    for (const [, name] of source.matchAll(IMPORT)) imported.add(name)
  }
  const packages = [...imported].filter(
    (it) => !isBuiltin(it) && !/^(ringpost$|cloudflare:)/.test(it),
  )
  const declared = { ...manifest.dependencies, ...manifest.peerDependencies }
  expect(packages.sort()).toEqual(Object.keys(declared).sort())
})
