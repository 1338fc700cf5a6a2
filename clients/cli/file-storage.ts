import { mkdir, readdir, readFile, rename, rm, rmdir, stat, writeFile } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { newId, RingpostError, type Storage } from '#sdk'
import { DAY } from '#shared/limits'
import { ifMissing, syncFolder } from './disk.ts'
import { hasErrno, UsageError } from './errors.ts'

const KEY = /^[a-z0-9-]+(\/[a-z0-9-]+)*$/
/** No key has a dot, so nothing in here is ever taken for a value. */
const UNFINISHED = '.unfinished'
const MAX_ATTEMPTS = 10

/** The SDK's storage as a folder, with a file for each key. It needs no locks. */
export class FileStorage implements Storage {
  readonly directory: string
  readonly cacheBytes: number | undefined
  #swept: Promise<void> | undefined

  constructor(directory: string, { cacheBytes = cacheSetting() } = {}) {
    this.cacheBytes = cacheBytes
    this.directory = resolve(directory)
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    const bytes = await readFile(this.#pathOf(key)).catch(ifMissing(undefined))
    // A Buffer's `slice` does not copy, so it can't stand in for a Uint8Array.
    return bytes && new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length)
  }

  async set(key: string, value: Uint8Array): Promise<void> {
    const path = this.#pathOf(key)
    const draft = join(this.directory, UNFINISHED, newId())
    this.#swept ??= this.#sweep()
    await this.#swept
    try {
      await writeFile(draft, value, { flag: 'wx', mode: 0o600, flush: isDurable(key) })
      await moveInto(draft, path)
    } catch (error) {
      await rm(draft, { force: true })
      if (!isDurable(key) && hasErrno(error, 'ENOENT')) return
      throw error
    }
    // All of them: another process may have made one just now, and not yet synced its parent.
    if (isDurable(key)) await Promise.all([this.directory, ...this.#foldersOf(key)].map(syncFolder))
  }

  async delete(key: string): Promise<void> {
    const path = this.#pathOf(key)
    await rm(path, { force: true })
    if (isDurable(key)) await syncFolder(dirname(path))
    // Each outbox job has a folder, and these would pile up. One that is in use is not empty.
    const [innermost] = this.#foldersOf(key).slice(1).reverse()
    if (innermost) await rmdir(innermost).catch(() => undefined)
  }

  async list(prefix: string): Promise<string[]> {
    const folder = this.#pathOf(prefix.replace(/\/$/, ''))
    const entries = await readdir(folder, { withFileTypes: true }).catch(ifMissing([]))
    const keys = entries
      .filter(({ name }) => KEY.test(name))
      .map((it) => (it.isDirectory() ? this.list(`${prefix}${it.name}/`) : [prefix + it.name]))
    return (await Promise.all(keys)).flat()
  }

  #pathOf(key: string): string {
    if (KEY.test(key)) return join(this.directory, key)
    throw new RingpostError('malformed', `${JSON.stringify(key)} is not a storage key`)
  }

  /** The folders between the home and a key's file, outermost first. */
  #foldersOf(key: string): string[] {
    const names = key.split('/').slice(0, -1)
    return names.map((_, depth) => join(this.directory, ...names.slice(0, depth + 1)))
  }

  /** Makes the home, and clears away what processes were writing when they died. */
  async #sweep(): Promise<void> {
    const folder = join(this.directory, UNFINISHED)
    const made = await mkdir(folder, { recursive: true, mode: 0o700 })
    if (made) await syncFolder(dirname(made))
    for (const name of await readdir(folder)) {
      const info = await stat(join(folder, name)).catch(ifMissing(undefined))
      if (info && info.mtimeMs < Date.now() - DAY) await rm(join(folder, name), { force: true })
    }
  }
}

function cacheSetting(): number | undefined {
  const typed = process.env.RINGPOST_CACHE_MB?.trim()
  if (!typed) return undefined
  if (/^\d{1,9}$/.test(typed)) return Number(typed) * 1e6
  throw new UsageError(`RINGPOST_CACHE_MB is ${JSON.stringify(typed)}. Give a whole number`)
}

function isDurable(key: string): boolean {
  return !key.startsWith('cache/')
}

/** The target's folder may be missing, and may be deleted again as soon as it has been made. */
async function moveInto(draft: string, target: string): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      if (attempt > 1) await mkdir(dirname(target), { recursive: true, mode: 0o700 })
      return await rename(draft, target)
    } catch (error) {
      if (!hasErrno(error, 'ENOENT') || attempt === MAX_ATTEMPTS) throw error
    }
  }
}
