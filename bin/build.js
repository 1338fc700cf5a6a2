// Builds dist/, which an installed package runs: Node won't run TypeScript under node_modules.
import { execSync } from 'node:child_process'
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { build } from 'esbuild'
import { buildWeb } from '../clients/web/build.js'

const { imports } = JSON.parse(readFileSync('package.json', 'utf8'))

rmSync('dist', { recursive: true, force: true })

await build({
  entryPoints: {
    cli: 'clients/cli/main.ts',
    sdk: imports['#sdk'],
    mail: imports['#mail'],
    yjs: imports['#yjs'],
    calendar: imports['#calendar'],
    news: imports['#news'],
    chat: imports['#chat'],
    gateway: imports['#gateway'],
  },
  outdir: 'dist',
  bundle: true,
  // The entries share one copy of each class, and what is imported late is still loaded late.
  splitting: true,
  packages: 'external',
  format: 'esm',
  platform: 'neutral',
  target: 'es2024',
})

await buildWeb('dist/web')

const declarationsOnly = '--noEmit false --noCheck --declaration --emitDeclarationOnly'
execSync(
  `tsc --project clients/tsconfig.portable.json ${declarationsOnly} --rootDir . --outDir dist/types`,
  { stdio: ['ignore', 2, 2] },
)

// With this beside them, the declarations' `#` imports lead to each other and not to the source.
const declared = Object.entries(imports).map(([name, path]) => [name, path.replace(/ts$/, 'd.ts')])
const scope = { type: 'module', imports: Object.fromEntries(declared) }
writeFileSync('dist/types/package.json', JSON.stringify(scope, null, 2))
