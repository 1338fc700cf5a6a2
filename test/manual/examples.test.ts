/**
 * Runs every `ts` block in README.md and docs/, each by itself, with `ringpost` (Alice's client) and
 * `admin` in scope. Each page has an organisation of its own, in which Bob exists too. A block that
 * can't be run says why in its first line: `// Not run: it needs a browser.`
 */
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import * as calendar from '#calendar'
import * as chat from '#chat'
import * as mail from '#mail'
import * as news from '#news'
import * as sdk from '#sdk'
import * as yjs from '#yjs'
import { startRing, type TestRing } from '../support/ring.ts'

const ROOT = join(import.meta.dirname, '../..')
const NOT_RUN = /^\/\/ Not run: \S.{9,}/
const AsyncFunction = (async () => undefined).constructor
const packages = {
  ringpost: sdk,
  'ringpost/calendar': calendar,
  'ringpost/chat': chat,
  'ringpost/mail': mail,
  'ringpost/news': news,
  'ringpost/yjs': yjs,
}

const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith('.md'))
  .map((path) => ({ path, blocks: blocksIn(readFileSync(join(ROOT, path), 'utf8')) }))
  .filter(({ blocks }) => blocks.length > 0)

function blocksIn(text) {
  return [...text.matchAll(/^( *)```(?:ts|typescript)\b.*\n([\s\S]*?)^\1```/gm)].map((match) => ({
    line: text.slice(0, match.index).split('\n').length,
    code: match[2].trim(),
  }))
}

/** With its types stripped, as a function body in which `load` stands for `import`. */
async function compile(code) {
  const { outputFiles } = await build({
    stdin: { contents: code, loader: 'ts' },
    write: false,
    format: 'esm',
    logLevel: 'silent',
  })
  return outputFiles[0].text
    .replace(/^import \* as (\w+) from (".*");$/gm, 'const $1 = await load($2);')
    .replace(/^import (\w+) from (".*");$/gm, 'const { default: $1 } = await load($2);')
    .replace(
      /^import (\{[^}]*\}) from (".*");$/gm,
      (_, names, from) => `const ${names.replaceAll(' as ', ': ')} = strict(await load(${from}));`,
    )
}

async function run(code, given) {
  const scope = {
    ...given,
    console: { ...console, log: () => undefined },
    load: (name) => packages[name] ?? import(name),
    strict: (module) =>
      new Proxy({}, { get: (_, name) => module[name] ?? expect.unreachable(`No export ${name}`) }),
  }
  // In a block of its own, so that an example may declare a `ringpost` too.
  const body = `'use strict'; {\n${await compile(code)}\n}`
  await new AsyncFunction(...Object.keys(scope), body)(...Object.values(scope))
}

test('a broken example fails', async () => {
  await expect(run("import { nothing } from 'ringpost'\nnothing", {})).rejects.toThrow('No export')
  await expect(run('const n: number = await missing()', {})).rejects.toThrow('missing')
  expect(pages.map(({ path }) => path)).toContain('README.md')
})

describe.each(pages)('$path', ({ blocks }) => {
  let ring: TestRing
  let alice: Awaited<ReturnType<TestRing['user']>>

  beforeAll(async () => {
    ring = await startRing()
    alice = await ring.user('alice')
    await ring.user('bob')
  })
  afterAll(() => ring.stop())

  for (const { line, code } of blocks) {
    if (NOT_RUN.test(code)) test(`line ${line} is not run, but parses`, () => compile(code))
    else {
      test(`line ${line} runs`, async () =>
        run(code, { ringpost: await alice.open(), admin: ring.admin }))
    }
  }
})
