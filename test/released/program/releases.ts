import { readdirSync } from 'node:fs'
import { join } from 'node:path'

export const RELEASED = join(import.meta.dirname, '..')

/** The folder of each release that left a sample, oldest first. */
export const releases = readdirSync(RELEASED)
  .filter((name) => /^\d+$/.test(name))
  .sort((a, b) => a - b)
  .map((name) => ({ name, folder: join(RELEASED, name) }))
