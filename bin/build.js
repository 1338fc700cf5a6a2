// Builds dist/, which an installed package runs: Node won't run TypeScript under node_modules.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { buildWeb } from '../clients/web/build.js'
import { libraries, root, writeBundles, writeDeclarations } from './library.js'

const dist = join(root, 'dist')

rmSync(dist, { recursive: true, force: true })
await writeBundles(dist, { cli: 'clients/cli/main.ts', ...libraries })
await buildWeb(join(dist, 'web'))
writeDeclarations(join(dist, 'types'), Object.values(libraries))
