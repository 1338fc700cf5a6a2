import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const COMMON = fileURLToPath(new URL('common.ts', import.meta.url))
const LATE = '?late'

/**
 * esbuild makes a file for each set of modules that the same entry points reach. With many late
 * imports that is dozens of small files, which compress badly. So each late import is made to reach
 * all of `common.ts`, which the page has loaded anyway.
 */
export const oneCommonFile = {
  name: 'one-common-file',
  setup({ onResolve, onLoad, resolve }) {
    onResolve({ filter: /^\..*\.tsx?$/ }, async ({ path, kind, resolveDir }) => {
      if (kind !== 'dynamic-import') return undefined
      const found = await resolve(path, {
        kind: 'import-statement',
        resolveDir,
        pluginData: 'plain',
      })
      return { ...found, suffix: LATE }
    })

    onLoad({ filter: /\.tsx?$/ }, ({ path, suffix }) => {
      if (suffix !== LATE) return undefined
      const [common, own] = [COMMON, path].map((it) => JSON.stringify(it))
      const lines = [`import ${common}`, `export * from ${own}`]
      if (/^export default /m.test(readFileSync(path, 'utf8')))
        lines.push(`export { default } from ${own}`)
      return { contents: lines.join('\n'), loader: 'ts' }
    })
  },
}
