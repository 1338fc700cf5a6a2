// Packs the SDK on its own as ringpost-sdk, into the current folder or the one that is given.
import { execSync } from 'node:child_process'
import { copyFileSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { libraries, manifest, root, writeBundles, writeDeclarations } from './library.js'

const destination = resolve(process.env.INIT_CWD ?? '.', process.argv[2] ?? '.')
const staging = realpathSync(mkdtempSync(join(tmpdir(), 'ringpost-sdk-')))

try {
  const used = await writeBundles(join(staging, 'dist'), { sdk: libraries.sdk })
  writeDeclarations(join(staging, 'dist/types'), [libraries.sdk])
  copyFileSync(join(root, 'LICENSE'), join(staging, 'LICENSE'))
  copyFileSync(join(root, 'clients/sdk/README.md'), join(staging, 'README.md'))
  writeFileSync(join(staging, 'package.json'), `${JSON.stringify(describe(used), null, 2)}\n`)
  const env = { ...process.env, npm_config_pack_destination: destination }
  execSync('npm pack --loglevel=warn', { cwd: staging, env, stdio: 'inherit' })
} finally {
  rmSync(staging, { recursive: true, force: true })
}

function describe(used) {
  const { version, license, type, exports, dependencies } = manifest
  return {
    name: 'ringpost-sdk',
    version,
    description: 'End-to-end encrypted queues, logs, events and synced state on a Ringpost ring',
    license,
    type,
    exports: { '.': exports['.'], './package.json': './package.json' },
    dependencies: Object.fromEntries([...used].sort().map((name) => [name, dependencies[name]])),
  }
}
