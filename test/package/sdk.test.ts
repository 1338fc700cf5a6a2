// The SDK's own package, used as its README says.
import { readdir, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { build } from 'esbuild'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { launch, newDevice } from '../browser/browser.ts'
import { startRing } from '../support/ring.ts'
import { filesIn, install, manifestIn, root, scratchFolder, sh, typeErrors } from './npm.ts'

const scratch = await scratchFolder()
const { version, dependencies } = await manifestIn(root)
await sh(root, 'npm', 'run', 'pack:sdk', '--', scratch)
const project = await install(join(scratch, 'app'), join(scratch, `ringpost-sdk-${version}.tgz`))
const installed = join(project, 'node_modules/ringpost-sdk')

const sources = {
  'hello.ts': /```ts\n(.*?)```/s.exec(await readFile(join(installed, 'README.md'), 'utf8'))[1],
  'page.ts': `
    import { hello } from './hello.js'
    document.title = String(await hello(location.hash.slice(1)))`,
  'worker.ts': `
    import { hello } from './hello.js'
    export default {
      fetch: async (request) => new Response(await hello(await request.text())),
    } satisfies ExportedHandler`,
}
for (const [name, text] of Object.entries(sources)) await writeFile(join(project, name), text)

const ring = await startRing()
afterAll(() => ring.stop())

/** Fails if anything needs one of Node's modules. */
async function bundle(entry, options = {}) {
  const { outputFiles } = await build({
    absWorkingDir: project,
    entryPoints: [entry],
    bundle: true,
    write: false,
    format: 'esm',
    platform: 'browser',
    ...options,
  })
  return outputFiles[0].text
}

async function serveWorker(script) {
  const options = { modules: true, script, compatibilityDate: '2026-12-01', cf: false }
  const worker = new Miniflare(
    convertV4MiniflareOptions({ ...options, host: '127.0.0.1', port: 0 }),
  )
  onTestFinished(() => worker.dispose())
  return worker.ready
}

test('it holds only the SDK, and brings only cryptography, CBOR and schemas with it', async () => {
  const isSdk = /^dist\/([^/]+\.js|types\/(clients\/sdk|shared)\/.*\.d\.ts)$/
  expect((await filesIn(installed)).filter((path) => !isSdk.test(path))).toEqual([
    'LICENSE',
    'README.md',
    'dist/types/package.json',
    'package.json',
  ])
  expect(dependencies).toMatchObject((await manifestIn(installed)).dependencies)
  const brought = await readdir(join(project, 'node_modules'))
  expect(brought.filter((name) => !name.startsWith('.'))).toEqual(
    '@noble @panva @scure cborg hpke ringpost-sdk valibot'.split(' '),
  )
})

test("its types hold under strict settings without Node's, and hide what is internal", async () => {
  const strictest = { exactOptionalPropertyTypes: true, noUncheckedIndexedAccess: true }
  const misuse = `
    import type { Ringpost } from 'ringpost-sdk'
    declare const ringpost: Ringpost
    // @ts-expect-error: a queue's values have its type.
    ringpost.queues.open<string>('jobs').push(1)
    type Hidden = Extract<keyof ReturnType<Ringpost['log']>, 'locator'>
    // @ts-expect-error: internal members are not declared.
    export const hidden: Hidden = 'locator'`
  await writeFile(join(project, 'misuse.ts'), misuse)
  const browser = { ...strictest, module: 'nodenext', lib: ['es2022', 'dom'] }
  expect(await typeErrors(project, browser, ['page.ts', 'misuse.ts'])).toBe('')

  const workers = join(root, 'node_modules/@cloudflare/workers-types/index.d.ts')
  const worker = { ...strictest, module: 'preserve', lib: ['es2022'] }
  expect(await typeErrors(project, worker, ['worker.ts', workers])).toBe('')
})

test('the applications need nothing of the SDK that it does not publish', async () => {
  const { compilerOptions } = JSON.parse(await readFile(join(root, 'tsconfig.base.json'), 'utf8'))
  const paths = {
    '#sdk': [join(installed, 'dist/types/clients/sdk/index.d.ts')],
    // One copy, as in any project that installs both.
    valibot: [join(root, 'node_modules/valibot/dist/index.d.mts')],
  }
  const options = { ...compilerOptions, paths }
  expect(await typeErrors(project, options, [join(root, 'clients/apps')])).toBe('')
})

test('a browser bundle uses a ring from another origin', async () => {
  const page = `<script type="module">${await bundle('page.ts', { minify: true })}</script>`
  const site = await serveWorker(`
    const headers = { 'content-type': 'text/html; charset=utf-8' }
    export default { fetch: () => new Response(${JSON.stringify(page)}, { headers }) }`)
  const browser = await launch()
  onTestFinished(() => browser.close())
  const device = await newDevice(browser)
  await device.page.goto(`${site}#${await ring.admin.invite('alice')}`)
  await expect
    .poll(async () => device.faults[0] ?? (await device.page.title()), { timeout: 90_000 })
    .toBe('Hello, world')
})

test('a Worker uses a ring', async () => {
  const url = await serveWorker(await bundle('worker.ts', { conditions: ['workerd', 'worker'] }))
  const response = await fetch(url, { method: 'POST', body: await ring.admin.invite('bob') })
  expect(await response.text()).toBe('Hello, world')
})
