import { randomBytes } from 'node:crypto'
import { readdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { format } from 'node:util'
import { MemoryStorage } from '#sdk'
import { Network } from './network.ts'
import { startRing } from './ring.ts'

const LOG_LEVELS = ['log', 'info', 'warn', 'error', 'debug']

/** A word that occurs nowhere by chance, and is valid in names, headers and addresses. */
export function newMarker() {
  return `marker${randomBytes(9).toString('hex')}`
}

/** Whether the marker is there as it is, in hex, or in base64 at any alignment and line width. */
export function contains(bytes, marker) {
  const text = Buffer.from(bytes)
    .toString('latin1')
    .replace(/[\r\n]/g, '')
  return formsOf(Buffer.from(marker)).some((form) => text.includes(form))
}

function formsOf(plain) {
  const encoded = ['base64', 'base64url'].flatMap((encoding) =>
    [0, 1, 2].map((skip) => {
      const whole = Math.floor((plain.length - skip) / 3) * 3
      return plain.subarray(skip, skip + whole).toString(encoding)
    }),
  )
  return [plain.toString('latin1'), plain.toString('hex'), ...encoded]
}

/**
 * A ring that is watched from all sides. Use a feature with a marker through its `user`s, and then
 * expect `placesWith(marker)` to be empty.
 */
export async function startWatchedRing(options = {}) {
  // Miniflare passes whatever workerd logs on to the console.
  const logs = []
  const original = { ...console }
  for (const level of LOG_LEVELS) {
    console[level] = (...parts) => {
      logs.push(format(...parts))
      original[level](...parts)
    }
  }
  const ring = await startRing({ ...options, main: join(import.meta.dirname, 'logging-worker.js') })
  const network = new Network()
  const everStored = []

  class WatchedStorage extends MemoryStorage {
    set(key, value) {
      everStored.push(key, value)
      return super.set(key, value)
    }
  }

  return {
    ...ring,
    network,

    user: (name) => ring.user(name, { storage: new WatchedStorage(), fetch: network.fetch }),

    async placesWith(marker) {
      const places = {
        files: await filesUnder(ring.directory),
        logs,
        traffic: network.exchanges.flatMap(({ route, headers, request, response }) => [
          route + JSON.stringify(headers),
          request,
          response ?? '',
        ]),
        storage: everStored,
      }
      return Object.keys(places).filter((name) => places[name].some((it) => contains(it, marker)))
    },

    async stop() {
      await ring.stop()
      for (const level of LOG_LEVELS) console[level] = original[level]
    },
  }
}

/** Every file, so SQLite's write-ahead logs too. */
async function filesUnder(directory) {
  const entries = await readdir(directory, { recursive: true, withFileTypes: true })
  const files = entries.filter((entry) => entry.isFile())
  return Promise.all(files.map(({ parentPath, name }) => readFile(join(parentPath, name))))
}
