/** Finds the mail under a path, whichever program left it there. */
import { readdirSync, readFileSync, realpathSync, type Stats, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import {
  beneath,
  type Finding,
  isMbox,
  isMessage,
  KEYWORDS_FILE,
  MaildirFlags,
  readEml,
  readMbox,
  receivedOf,
} from '#mail/internal'
import { reasonOf } from '../errors.ts'
import { openContent, readWhole } from './files.ts'
import { folderIn } from './maildir-names.ts'

const EML = /\.eml(\.gz)?$/i
const MBOX_ENDING = /(\.(mbox|mbx))?(\.gz)?$/i
/** Hidden files, and the copies that search programs and archivers keep of the mail. */
const HIDDEN = /^\.|\.mozmsgs$|^__MACOSX$/
/** Indexes and settings beside the mail. A folder of the user's own may have such a name too. */
const HOUSEKEEPING =
  /\.(msf|lock)$|^(dovecot[.-].*|courierimap.*|maildirfolder|maildirsize|subscriptions|msgFilterRules\.dat|popstate\.dat|filterlog\.html|table_of_contents|Info\.plist|Thumbs\.db|desktop\.ini)$/i
const NOT_RECOGNISED =
  'It is neither a message nor an mbox. If it is an archive, unpack it. If it is in UTF-16, ' +
  'convert it with: iconv -f UTF-16 -t UTF-8'

const inOrder = new Intl.Collator('en', { numeric: true }).compare

/** Mail that has no folder of its own goes into `chosen`, and the rest beneath it. */
export async function* findMail(path: string, chosen?: string): AsyncGenerator<Finding> {
  const root = chosen ?? 'INBOX'
  const walk = new Walk(root, chosen !== undefined)
  yield* statSync(path).isDirectory() ? walk.directory(path, '') : walk.file(path, '', '')
}

/** Its methods take a folder's name within the source, which is empty at the top. */
class Walk {
  readonly #root: string
  readonly #labelsAsKeywords: boolean
  /** Links may lead in a circle. */
  readonly #visited = new Set<string>()

  constructor(root: string, labelsAsKeywords: boolean) {
    this.#root = root
    this.#labelsAsKeywords = labelsAsKeywords
  }

  async *directory(path: string, folder: string): AsyncGenerator<Finding> {
    const real = realpathSync(path)
    if (this.#visited.has(real)) return
    this.#visited.add(real)
    const names = readdirSync(path).sort(inOrder)
    const isMaildir = traysOf(path).length > 0
    if (isMaildir) yield* this.#maildir(path, folder)
    for (const name of names) {
      if (isMaildir && ['cur', 'new', 'tmp'].includes(name)) continue
      yield* guarded(join(path, name), this.#entry(path, name, folder))
    }
  }

  /** A message goes into `folder`, and the messages of an mbox into `ownFolder`. */
  file(path: string, folder: string, ownFolder: string): AsyncGenerator<Finding> {
    return guarded(path, this.#file(path, this.#placed(folder), this.#placed(ownFolder)))
  }

  async *#entry(parent: string, name: string, folder: string): AsyncGenerator<Finding> {
    const path = join(parent, name)
    if (name.startsWith('.') && traysOf(path).length > 0) {
      return yield* this.directory(path, nest(folder, folderIn(name)))
    }
    if (HIDDEN.test(name) || (HOUSEKEEPING.test(name) && !(await holdsMail(path)))) return
    const info = statSync(path)
    // Thunderbird keeps the folders beneath X in X.sbd, and Apple Mail keeps X in X.mbox/mbox.
    if (info.isDirectory()) {
      return yield* this.directory(path, nest(folder, name.replace(/\.(sbd|mbox)$/i, '')))
    }
    checkIsFile(info)
    const own = name === 'mbox' ? folder : nest(folder, name.replace(MBOX_ENDING, ''))
    yield* this.file(path, folder, own)
  }

  async *#file(place: string, folder: string, ownFolder: string): AsyncGenerator<Finding> {
    const content = await openContent(place)
    const { opening, chunks } = content
    const named = EML.test(place)
    if (!named && opening.length === 0) {
      yield { type: 'folder', place, folder: ownFolder }
    } else if (!named && isMbox(opening)) {
      const labelsAsKeywords = this.#labelsAsKeywords
      yield* readMbox(chunks, { name: place, folder: ownFolder, labelsAsKeywords })
    } else if (named || isMessage(opening)) {
      const modified = receivedOf('', statSync(place).mtimeMs)
      yield { type: 'message', place, ...readEml(await readWhole(content), folder, modified) }
    } else {
      await content.close()
      yield { type: 'problem', place, reason: NOT_RECOGNISED }
    }
  }

  async *#maildir(path: string, name: string): AsyncGenerator<Finding> {
    const folder = this.#placed(name)
    yield { type: 'folder', place: path, folder }
    const keywords = join(path, KEYWORDS_FILE)
    const hasKeywords = statSync(keywords, { throwIfNoEntry: false })?.isFile()
    const flags = new MaildirFlags(hasKeywords ? readFileSync(keywords, 'utf8') : '')
    const files = traysOf(path)
      .flatMap((parent) => readdirSync(parent).map((file) => ({ file, place: join(parent, file) })))
      .filter(({ file }) => !file.startsWith('.'))
      .sort((a, b) => inOrder(a.file, b.file))
    async function* read(file: string, place: string): AsyncGenerator<Finding> {
      const info = statSync(place)
      checkIsFile(info)
      const raw = await readWhole(await openContent(place))
      const received = receivedOf(file, info.mtimeMs)
      yield { type: 'message', place, raw, folder, flags: flags.flagsOf(file), received }
    }
    for (const { file, place } of files) yield* guarded(place, read(file, place))
  }

  #placed(folder: string): string {
    return folder ? beneath(this.#root, folder) : this.#root
  }
}

/** A file that can't be read, or read to its end, is named, and the walk goes on. */
async function* guarded(place: string, findings: AsyncGenerator<Finding>): AsyncGenerator<Finding> {
  try {
    yield* findings
  } catch (error) {
    const packed = error instanceof Error && 'code' in error && /^Z_/.test(String(error.code))
    const reason = packed ? `Its gzip data is damaged (${error.message})` : reasonOf(error)
    yield { type: 'problem', place, reason }
  }
}

/** Tells a folder from the housekeeping whose name it has. Courier's own are directories too. */
async function holdsMail(path: string): Promise<boolean> {
  const info = statSync(path, { throwIfNoEntry: false })
  if (info?.isDirectory()) return !basename(path).startsWith('courierimap')
  if (!info?.isFile()) return false
  const { opening, close } = await openContent(path)
  await close()
  return isMbox(opening) || EML.test(path)
}

/** The directories in which a Maildir keeps its messages. None if `path` is no Maildir. */
function traysOf(path: string): string[] {
  return ['cur', 'new'].map((name) => join(path, name)).filter(isDirectory)
}

function nest(parent: string, name: string): string {
  return parent ? `${parent}/${name}` : name
}

function isDirectory(path: string): boolean {
  try {
    return statSync(path).isDirectory()
  } catch {
    return false
  }
}

/** Reading a pipe or a device that lies among the mail might never end. */
function checkIsFile(info: Stats): void {
  if (!info.isFile()) throw new Error('It is not a regular file')
}
