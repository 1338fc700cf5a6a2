import { globSync, readFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { posix, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'

const root = fileURLToPath(new URL('../..', import.meta.url))

/** Static, dynamic and type-only imports, and re-exports. */
const IMPORT = /(?:^(?:import|export|\})[^'\n]*\bfrom |^import |\bimport\()'([^'\n]+)'/gm

const layers = [
  { name: 'shared', folder: /^shared\//, uses: [], portable: true },
  { name: 'sdk', folder: /^clients\/sdk\//, uses: ['shared'], portable: true },
  { name: 'apps', folder: /^clients\/apps\//, uses: ['sdk', 'shared'], portable: true },
  { name: 'front', folder: /^(clients|workers\/gateway)\//, uses: ['apps', 'sdk', 'shared'] },
  { name: 'ring', folder: /^workers\//, uses: ['shared'] },
]

const { imports: aliases } = JSON.parse(readFileSync(`${root}package.json`, 'utf8'))

const layerOf = (file) => layers.find(({ folder }) => folder.test(file))

function targetOf(file, specifier) {
  if (specifier.startsWith('.')) return posix.join(posix.dirname(file), specifier)
  const alias = aliases[specifier] ?? aliases[specifier.replace(/\/.*/, '/*')]
  return alias && posix.normalize(alias)
}

function isAllowed(file, specifier) {
  const from = layerOf(file)
  if (isBuiltin(specifier) || specifier.startsWith('cloudflare:')) return !from.portable
  if (/^ringpost(\/|$)/.test(specifier)) return false
  const target = targetOf(file, specifier)
  if (!target || target === 'package.json') return true
  const to = layerOf(target)
  // A layer is entered by its `#` name, which leads to its public interface.
  return to === from || (from.uses.includes(to?.name) && specifier.startsWith('#'))
}

function faultsIn(file, source) {
  const specifiers = [...source.matchAll(IMPORT)].map(([, specifier]) => specifier)
  return specifiers.filter((it) => !isAllowed(file, it)).map((it) => `${file} imports ${it}`)
}

test('imports point one way', () => {
  const files = globSync('{shared,workers,clients}/**/*.{ts,tsx}', { cwd: root })
  const paths = files.map((file) => file.replaceAll(sep, '/'))
  expect(new Set(paths.map(layerOf))).toEqual(new Set(layers))
  expect(paths.flatMap((path) => faultsIn(path, readFileSync(root + path, 'utf8')))).toEqual([])
})

test.each([
  ['clients/apps/mail/a.ts', "import type { Session } from '../../sdk/session.ts'"],
  ['clients/cli/a.ts', "import {\n  Session,\n} from '../sdk/session.ts'"],
  ['clients/cli/a.ts', "const app = await import('../../workers/edge/app.ts')"],
  ['clients/sdk/a.ts', "export { Mail } from '#mail'"],
  ['clients/sdk/a.ts', "import { readFile } from 'node:fs/promises'"],
  ['clients/apps/mail/a.ts', "import 'crypto'"],
  ['shared/a.ts', "import { newId } from '#sdk'"],
  ['workers/edge/a.ts', "import { newId } from '#sdk'"],
])('the check notices when %s has %j', (file, source) => {
  expect(faultsIn(file, source)).toHaveLength(1)
})
