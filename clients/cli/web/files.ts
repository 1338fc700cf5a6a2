import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join, relative, sep } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

/** The web app's files, by path with no leading slash. */
export type WebFiles = Map<string, Uint8Array>

export const HEADERS_FILE = '_headers'

const root = dirname(fileURLToPath(import.meta.resolve('ringpost/package.json')))
const LOOPBACK_RINGS = ['http', 'ws'].flatMap((it) => [
  `${it}://127.0.0.1:*`,
  `${it}://localhost:*`,
])

/** The build that the edge serves, except that its policy also lets it reach rings on this machine. */
export async function localWebFiles(): Promise<WebFiles> {
  const files = await webFiles()
  const headers = new TextDecoder().decode(files.get(HEADERS_FILE))
  const widened = headers.replace(/connect-src [^;\n]+(?=;)/, `$& ${LOOPBACK_RINGS.join(' ')}`)
  return files.set(HEADERS_FILE, Buffer.from(widened))
}

/** A checkout bundles its source, so as never to serve a stale build. A package has only the build. */
export async function webFiles(): Promise<WebFiles> {
  const bundler = join(root, 'clients', 'web', 'build.js')
  if (existsSync(bundler)) return (await import(pathToFileURL(bundler).href)).bundleWeb()
  const built = join(root, 'dist', 'web')
  const paths = readdirSync(built, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
  return new Map(paths.map((it) => [relative(built, it).replaceAll(sep, '/'), readFileSync(it)]))
}
