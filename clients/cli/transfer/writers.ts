/** The two forms of an export. Each makes new files only, which no other user can read. */
import { mkdirSync, readdirSync, renameSync, utimesSync, writeFileSync } from 'node:fs'
import { mkdir, open } from 'node:fs/promises'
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
import { hasErrno, reasonOf } from '../errors.ts'
import { directoryFor } from './maildir-names.ts'

const FILE = { flag: 'wx', mode: 0o600 }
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
    close: () => file.sync().finally(() => file.close()),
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
      folder = new MaildirFolder(directory, newest)
      return undefined
    },
    write: async (items) => folder.write(items),
    close: async () => undefined,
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

  write(items: Item[]): (string | undefined)[] {
    const problems = items.map((item) => this.#writeOne(item))
    const { keywordsFile } = this.#flags
    const { mode } = FILE
    if (keywordsFile) writeFileSync(join(this.#directory, KEYWORDS_FILE), keywordsFile, { mode })
    return problems
  }

  #writeOne({ raw, flags, received }: Item): string | undefined {
    const name = `${this.#seconds}.Q${String(++this.#count).padStart(9, '0')}.ringpost`
    const draft = join(this.#directory, 'tmp', name)
    const { letters, left } = this.#flags.lettersFor(flags)
    writeFileSync(draft, raw, FILE)
    utimesSync(draft, new Date(received), new Date(received))
    renameSync(draft, join(this.#directory, 'cur', `${name}${INFO_MARK}2,${letters}`))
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
