// Builds what a package offers to programs: ES modules, and their type declarations.
import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

export const root = fileURLToPath(new URL('..', import.meta.url))
export const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))

/** The source of each module that the package exports, by the name of its bundle. */
export const libraries = Object.fromEntries(
  Object.values(manifest.exports)
    .flatMap((it) => /^\.\/dist\/(\w+)\.js$/.exec(it.default)?.[1] ?? [])
    .map((name) => [name, manifest.imports[`#${name}`]]),
)

export const bundling = {
  bundle: true,
  // The entries share one copy of each class, and what is imported late is still loaded late.
  splitting: true,
  packages: 'external',
  format: 'esm',
  platform: 'neutral',
  target: 'es2024',
}

/** Returns the names of the packages that the bundles import. */
export async function writeBundles(directory, entryPoints, plugins = []) {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints,
    outdir: directory,
    ...bundling,
    metafile: true,
    plugins,
  })
  const imported = Object.values(metafile.outputs).flatMap(({ imports }) => imports)
  const external = imported.filter((it) => it.external)
  return new Set(external.map(({ path }) => /^(@[^/]+\/)?[^/]+/.exec(path)[0]))
}

/** Leaves out whatever is marked as internal. Returns the path of each source's declarations. */
export function writeDeclarations(directory, sources) {
  const flags = '--noEmit false --noCheck --declaration --emitDeclarationOnly --stripInternal'
  const project = '--project clients/tsconfig.portable.json --rootDir .'
  tsc(...`${project} ${flags}`.split(' '), '--outDir', directory)

  // With this beside them, the declarations' `#` imports lead to each other and not to the source.
  const declared = Object.entries(manifest.imports).map(([name, it]) => [name, declarationOf(it)])
  const scope = { type: 'module', imports: Object.fromEntries(declared) }
  writeFileSync(join(directory, 'package.json'), `${JSON.stringify(scope, null, 2)}\n`)

  const entries = sources.map((source) => resolve(directory, declarationOf(source)))
  removeUnreached(directory, entries)
  return entries
}

function declarationOf(source) {
  return source.replace(/\.ts$/, '.d.ts')
}

function removeUnreached(directory, entries) {
  const listed = tsc('--ignoreConfig', '--listFilesOnly', '--module', 'preserve', ...entries)
  const reached = new Set(listed.split(/\r?\n/).map((path) => resolve(root, path)))
  for (const file of readdirSync(directory, { recursive: true })) {
    const path = resolve(directory, file)
    if (path.endsWith('.d.ts') && !reached.has(path)) rmSync(path)
  }
}

function tsc(...args) {
  const home = dirname(createRequire(import.meta.url).resolve('typescript/package.json'))
  const command = [join(home, 'bin/tsc'), ...args]
  return execFileSync(process.execPath, command, { cwd: root, encoding: 'utf8' })
}
