import { randomUUID } from 'node:crypto'
import { existsSync } from 'node:fs'
import { mkdir, rename, writeFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { build } from 'esbuild'
import { bundling } from '../../bin/library.js'

const ROOT = join(import.meta.dirname, '../..')

let built: Promise<string>

/** The command line bundled as the package ships it, which starts in a third of the source's time. */
export function builtCli(): Promise<string> {
  built ??= bundle()
  return built
}

/** Files are named by their content, so test files that run side by side can share the folder. */
async function bundle() {
  const outdir = join(ROOT, 'dist/test')
  const { outputFiles } = await build({
    ...bundling,
    // With the program in a file of its own, the entry is small, and cheap to run again.
    entryPoints: ['main', 'program'].map((name) => join(ROOT, `clients/cli/${name}.ts`)),
    entryNames: '[name]-[hash]',
    outdir,
    write: false,
  })
  await mkdir(outdir, { recursive: true })
  for (const { path, contents } of outputFiles.filter(({ path }) => !existsSync(path))) {
    const draft = join(outdir, randomUUID())
    await writeFile(draft, contents)
    await rename(draft, path)
  }
  return outputFiles.find(({ path }) => basename(path).startsWith('main-')).path
}
