import { readdirSync, readFileSync } from 'node:fs'
import { join, sep } from 'node:path'

export interface CorpusFile {
  /** Relative to the corpus, with forward slashes. */
  name: string
  path: string
  raw: Uint8Array
}

/** The files of one kind in the folder that MAIL_CORPUS names, sorted. Throws if there are none. */
export function corpusFiles(extension = '.eml'): CorpusFile[] {
  const root = process.env.MAIL_CORPUS
  if (!root) throw new Error('Set MAIL_CORPUS to the folder that holds the sample mail')
  const names = readdirSync(root, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith(extension))
    .sort()
  if (names.length === 0) throw new Error(`MAIL_CORPUS (${root}) holds no ${extension} file`)
  return names.map((name) => {
    const path = join(root, name)
    return { name: name.replaceAll(sep, '/'), path, raw: new Uint8Array(readFileSync(path)) }
  })
}
