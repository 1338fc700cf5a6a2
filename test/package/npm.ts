import { execFile } from 'node:child_process'
import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { delimiter, join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { afterAll } from 'vitest'

export const root = fileURLToPath(new URL('../..', import.meta.url))

/** A user's shell: the system's Node, and none of what `npm run` has added. */
export const env = {
  ...Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => /^(npm_(package|lifecycle|config_local)|INIT_CWD$|NODE$)/.test(name))
      .map((name) => [name, undefined]),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
  // Set here, so that the installs which npm itself starts use its cache too.
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
}

export async function sh(cwd, file, ...args) {
  const options = { cwd, env: { ...process.env, ...env } }
  return (await promisify(execFile)(file, args, options)).stdout
}

/** A folder that lasts until the file's tests are done. */
export async function scratchFolder() {
  const folder = await mkdtemp(join(tmpdir(), 'ringpost-package-'))
  afterAll(() => rm(folder, { recursive: true, force: true }))
  return folder
}

/** Makes an empty project, and installs one package in it. */
export async function install(project, source) {
  await mkdir(project)
  await writeFile(join(project, 'package.json'), '{ "type": "module" }')
  await sh(project, 'npm', 'install', source)
  return project
}

export async function manifestIn(folder) {
  return JSON.parse(await readFile(join(folder, 'package.json'), 'utf8'))
}

/** An installed package's own files. */
export async function filesIn(folder) {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true })
  return entries
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
    .filter((path) => !path.startsWith('node_modules'))
    .sort()
}

/** What the compiler objects to, under these options. */
export async function typeErrors(project, compilerOptions, include) {
  const config = { compilerOptions: { strict: true, noEmit: true, types: [], ...compilerOptions } }
  await writeFile(join(project, 'tsconfig.json'), JSON.stringify({ ...config, include }))
  return sh(project, process.execPath, join(root, 'node_modules/.bin/tsc')).catch(
    (error) => error.stdout || error.message,
  )
}
