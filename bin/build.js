// Builds dist/, which an installed package runs: Node won't run TypeScript under node_modules.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { buildWeb } from '../clients/web/build.js'
import { libraries, root, writeBundles, writeDeclarations } from './library.js'

const dist = join(root, 'dist')

/**
 * selfsigned works only if its ASN.1 libraries share one copy of their registry. Our lock file sees to
 * that, but in a user's project mailauth's older one splits them up. So it is shipped ready bundled.
 */
const ownSelfsigned = {
  name: 'own-selfsigned',
  setup({ onResolve, onEnd }) {
    onResolve({ filter: /^selfsigned$/ }, () => ({ path: './selfsigned.cjs', external: true }))
    onEnd(async () => {
      const options = { bundle: true, minify: true, keepNames: true, platform: 'node' }
      const outfile = join(dist, 'selfsigned.cjs')
      await build({ ...options, absWorkingDir: root, entryPoints: ['selfsigned'], outfile })
    })
  },
}

rmSync(dist, { recursive: true, force: true })
await writeBundles(dist, { cli: 'clients/cli/main.ts', ...libraries }, [ownSelfsigned])
await buildWeb(join(dist, 'web'))
writeDeclarations(join(dist, 'types'), Object.values(libraries))
