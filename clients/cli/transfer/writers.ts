/**
 * The two forms of an export. Each makes new files only, which no other user can read,
 * and has them on the disk when it ends: the account may be deleted next.
 */
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { mkdir, open, rename, utimes, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import {
  type ExportWriter,
  type Item,
  KEYWORDS_FILE,
  MaildirFlags,
  writeMbox,
} from '#mail/internal'
import { RingpostError } from '#sdk'
import { concatBytes } from '#shared/bytes'
import { inGroups } from '#shared/collections'
import { syncFolder } from '../disk.ts'
import { hasErrno, reasonOf } from '../errors.ts'
import { directoryFor } from './maildir-names.ts'

const FILE = { flag: 'wx', mode: 0o600 }
/** Syncs that wait together share a commit of the file system. */
const AT_ONCE = { count: 32 }
const DIRECTORY = { mode: 0o700 }
const INFO_MARK = process.platform === 'win32' ? ';' : ':'

export interface Writer extends ExportWriter {
  close(): Promise<void>
}

export async function mboxWriter(path: string): Promise<Writer> {
  await mkdir(dirname(path), { recursive: true })
  const file = await open(path, FILE.flag, FILE.mode).catch(ifTaken(path))
  return {
    startFolder: async () => undefined,
    async write(items) {
      await file.appendFile(concatBytes(items.map(writeMbox)))
      return items.map(() => undefined)
    },
    async close() {
      await file.sync().finally(() => file.close())
      await syncFolder(dirname(path))
    },
  }
}

export async function maildirWriter(path: string): Promise<Writer> {
  await mkdir(path, { ...DIRECTORY, recursive: true }).catch(ifTaken(path))
  if (readdirSync(path).length > 0) throw taken(path)
  let folder = new MaildirFolder(path)
  return {
    async startFolder(name, newest) {
      const directory = join(path, directoryFor(name))
      try {
        if (directory !== join(path)) makeSubfolder(directory)
      } catch (error) {
        // The name is too long, or this file system takes it for another.
        if (!hasErrno(error, 'ENAMETOOLONG', 'EEXIST')) throw error
        return `${reasonOf(error)}. Rename the folder, or export it with --folder`
      }
      await folder.sync()
      folder = new MaildirFolder(directory, newest)
      return undefined
    },
    write: (items) => folder.write(items),
    async close() {
      await Promise.all([folder.sync(), syncFolder(path), syncFolder(dirname(path))])
    },
  }
}

/** Maildir++ marks each with an empty file. */
function makeSubfolder(directory: string): void {
  mkdirSync(directory, DIRECTORY)
  writeFileSync(join(directory, 'maildirfolder'), '', FILE)
}

class MaildirFolder {
  readonly #directory: string
  readonly #flags = new MaildirFlags()
  /** It starts every name, so that the names sort as the UIDs do. */
  readonly #seconds: number
  #count = 0

  constructor(directory: string, newest = 0) {
    this.#directory = directory
    this.#seconds = Math.ceil(Math.max(Date.now(), newest) / 1000)
    for (const name of ['cur', 'new', 'tmp']) {
      mkdirSync(join(directory, name), { ...DIRECTORY, recursive: true })
    }
  }

  async write(items: Item[]): Promise<(string | undefined)[]> {
    const problems = []
    for (const group of inGroups(items, AT_ONCE)) {
      problems.push(...(await Promise.all(group.map((item) => this.#writeOne(item)))))
    }
    const { keywordsFile } = this.#flags
    const options = { mode: FILE.mode, flush: true }
    if (keywordsFile) await writeFile(join(this.#directory, KEYWORDS_FILE), keywordsFile, options)
    return problems
  }

  async sync(): Promise<void> {
    await Promise.all([this.#directory, join(this.#directory, 'cur')].map(syncFolder))
  }

  async #writeOne({ raw, flags, received }: Item): Promise<string | undefined> {
    const name = `${this.#seconds}.Q${String(++this.#count).padStart(9, '0')}.ringpost`
    const draft = join(this.#directory, 'tmp', name)
    const { letters, left } = this.#flags.lettersFor(flags)
    await writeFile(draft, raw, { ...FILE, flush: true })
    await utimes(draft, new Date(received), new Date(received))
    await rename(draft, join(this.#directory, 'cur', `${name}${INFO_MARK}2,${letters}`))
    if (left.length === 0) return undefined
    return `It was written without ${left.join(' ')}: a Maildir folder has room for 26 keywords`
  }
}

function ifTaken(path: string): (error: unknown) => never {
  return (error) => {
    throw hasErrno(error, 'EEXIST') ? taken(path) : error
  }
}

function taken(path: string): RingpostError {
  return new RingpostError(
    'already_exists',
    `${path} exists, and export never overwrites. Give a new path`,
  )
}
