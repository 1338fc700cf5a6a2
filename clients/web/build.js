// Bundles the web app. It is plain JavaScript because an install may run it on Node 20.
import { createHash } from 'node:crypto'
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join, relative, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { narrowIndexes } from './narrow-indexes.js'
import { oneCommonFile } from './one-common-file.js'

const here = fileURLToPath(new URL('.', import.meta.url))

/** Every file of the site, by its path. The same source always gives the same bytes. */
export async function bundleWeb() {
  const [parser, styles] = await Promise.all([
    bundle({ entryPoints: ['workers/parser.ts'] }),
    bundle({ stdin: { contents: styleImports(), loader: 'css', resolveDir: here } }),
  ])
  const scripts = await bundle({
    entryPoints: ['main.tsx'],
    splitting: true,
    plugins: [oneCommonFile, narrowIndexes],
    define: { PARSER_URL: JSON.stringify(`/${pathIn(parser, 'parser')}`) },
  })
  const fixed = filesIn('static').map((path) => [path, readFileSync(join(here, 'static', path))])
  const files = new Map([...fixed, ...parser, ...styles, ...scripts])
  const page = String(files.get('index.html'))
    .replace('main.js', pathIn(scripts, 'main'))
    .replace('main.css', pathIn(styles, 'stdin'))
  files.set('index.html', Buffer.from(page))
  return new Map([...files, ...(await serviceWorkerFor(files))])
}

/** Replaces whatever is in `directory`. */
export async function buildWeb(directory) {
  const files = await bundleWeb()
  rmSync(directory, { recursive: true, force: true })
  for (const [path, bytes] of files) {
    mkdirSync(dirname(join(directory, path)), { recursive: true })
    writeFileSync(join(directory, path), bytes)
  }
}

async function bundle(options) {
  const { outputFiles } = await build({
    absWorkingDir: here,
    outdir: '.',
    entryNames: 'assets/[name]-[hash]',
    chunkNames: 'assets/[name]-[hash]',
    bundle: true,
    minify: true,
    write: false,
    format: 'esm',
    target: ['chrome123', 'firefox128', 'safari17.5'],
    logLevel: 'silent',
    ...options,
  })
  return outputFiles.map(({ path, contents }) => [slashed(relative(here, path)), contents])
}

/** Every style sheet goes into one file, those in styles/ first. */
function styleImports() {
  const sheets = filesIn('.').filter((path) => path.endsWith('.css'))
  const isBase = (path) => path.startsWith('styles/')
  return [...sheets.filter(isBase), ...sheets.filter((path) => !isBase(path))]
    .map((path) => `@import "./${path}";`)
    .join('\n')
}

function serviceWorkerFor(files) {
  const hash = createHash('sha256')
  for (const [path, bytes] of files) hash.update(path).update(bytes)
  const urls = [...files.keys()]
    .filter((path) => path !== '_headers')
    .map((path) => `/${path.replace(/(index)?\.html$/, '')}`)
  return bundle({
    entryPoints: ['workers/offline.ts'],
    entryNames: '[name]',
    format: 'iife',
    define: { BUILD: JSON.stringify({ version: hash.digest('hex').slice(0, 16), urls }) },
  })
}

function pathIn(outputs, name) {
  return outputs.find(([path]) => path.startsWith(`assets/${name}-`))[0]
}

function filesIn(folder) {
  return readdirSync(join(here, folder), { recursive: true })
    .filter((path) => statSync(join(here, folder, path)).isFile())
    .map(slashed)
    .sort()
}

function slashed(path) {
  return path.replaceAll(sep, '/')
}
