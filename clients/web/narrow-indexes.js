import { readFileSync } from 'node:fs'
import { dirname } from 'node:path'

const RE_EXPORT = /^export \{([^}]*)\} from ('.*')$/gm

/**
 * esbuild puts a module in the first screen's script if any chain of imports leads to it, even one
 * through an index that is only asked for something else. So each importer gets a copy of the index
 * that passes on only the names that it imports. A name that is missed fails the build.
 */
export const narrowIndexes = {
  name: 'narrow-indexes',
  setup({ onResolve, onLoad, resolve }) {
    const copies = new Map()

    onResolve({ filter: /^#[a-z]+(\/internal)?$|\/index\.ts$/ }, async (request) => {
      const { path, importer, kind, resolveDir, pluginData } = request
      if (kind !== 'import-statement' || pluginData === 'plain') return undefined
      const found = await resolve(path, { kind, resolveDir, pluginData: 'plain' })
      if (found.errors.length > 0) return found
      const importing = pluginData?.contents ?? readFileSync(importer, 'utf8')
      if (/^import \* as \w+ from '[#.]/m.test(importing)) return found
      const contents = narrowed(readFileSync(found.path, 'utf8'), namesIn(importing))
      if (contents === undefined) return found
      const suffix = `?${contents.match(/\w+/g)?.join('-')}`
      copies.set(found.path + suffix, contents)
      return { path: found.path, suffix }
    })

    onLoad({ filter: /(index|internal)\.ts$/ }, ({ path, suffix }) => {
      const contents = copies.get(path + suffix)
      if (contents === undefined) return undefined
      return { contents, loader: 'ts', resolveDir: dirname(path), pluginData: { contents } }
    })
  },
}

function namesIn(source) {
  const lists = source.match(/^(import|export) \{[^}]*\} from/gm) ?? []
  return new Set(lists.join().match(/\w+/g))
}

/** Undefined for an index that has code of its own, of which there must be only one copy. */
function narrowed(index, words) {
  if (/^(import |export (?!(type )?\{))/m.test(index)) return undefined
  const lines = [...index.replaceAll('\r', '').matchAll(RE_EXPORT)].flatMap(([, list, from]) => {
    const names = list.split(',').map((it) => it.trim())
    const used = names.filter((it) => !it.startsWith('type ') && words.has(it.split(' ').at(-1)))
    return used.length > 0 ? `export { ${used} } from ${from}` : []
  })
  return lines.join('\n')
}
