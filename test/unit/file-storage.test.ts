import { execFile } from 'node:child_process'
import { mkdtemp, readdir, rm, stat, utimes, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import * as fc from 'fast-check'
import { afterAll, expect, test } from 'vitest'
import { MemoryStorage } from '#sdk'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { sized } from '../support/size.ts'

const scratch = await mkdtemp(join(tmpdir(), 'ringpost-storage-'))
afterAll(() => rm(scratch, { recursive: true, force: true }))

let homes = 0
const newStorage = () => new FileStorage(join(scratch, `home-${homes++}`))
const value = Uint8Array.of(1, 2, 3)

test('it behaves as the storage in memory does', async () => {
  const keys = ['keys', 'outbox/a', 'outbox/b', 'staged/a/x', 'staged/a/y', 'cache/l/m/1']
  const step = fc.tuple(fc.constantFrom(...keys), fc.option(fc.uint8Array(), { freq: 2 }))
  const contents = async (storage) => [
    await Promise.all(keys.map((key) => storage.get(key))),
    ...(await Promise.all(
      ['outbox/', 'staged/', 'staged/a/', 'cache/'].map(async (it) =>
        (await storage.list(it)).sort(),
      ),
    )),
  ]
  const property = fc.asyncProperty(fc.array(step), async (steps) => {
    const both = [newStorage(), new MemoryStorage()]
    for (const [key, bytes] of steps) {
      for (const storage of both) await (bytes ? storage.set(key, bytes) : storage.delete(key))
    }
    expect(await contents(both[0])).toEqual(await contents(both[1]))
  })
  await fc.assert(property, { numRuns: 25 })
})

test('only its owner can read it', async () => {
  const storage = newStorage()
  await storage.set('staged/a/x', value)
  const modeOf = async (path) => (await stat(join(storage.directory, path))).mode & 0o777
  const modes = await Promise.all(['.', 'staged', 'staged/a', 'staged/a/x'].map(modeOf))
  expect(modes).toEqual([0o700, 0o700, 0o700, 0o600])
})

test.each(['../keys', '/keys', 'a//b', 'Keys', ''])('%j is no key', async (key) => {
  await expect(newStorage().set(key, value)).rejects.toMatchObject({ code: 'malformed' })
})

test("it ignores others' files, and clears away its own that were left unfinished", async () => {
  const storage = newStorage()
  await storage.set('outbox/a', value)
  const at = (path) => join(storage.directory, path)
  for (const path of ['outbox/.DS_Store', '.unfinished/old', '.unfinished/new']) {
    await writeFile(at(path), '')
  }
  await utimes(at('.unfinished/old'), 0, 0)
  await new FileStorage(storage.directory).set('keys', value)
  expect(await storage.list('outbox/')).toEqual(['outbox/a'])
  expect(await readdir(at('.unfinished'))).toEqual(['new'])
})

test('values stay whole while processes write them and the cache is deleted', async () => {
  const storage = newStorage()
  const module = new URL('../../clients/cli/file-storage.ts', import.meta.url)
  const writes = sized(20, 60)
  const writer = `
    const storage = new (await import('${module}')).FileStorage(process.argv[1])
    for (let n = 1; n <= ${writes}; n++) {
      const bytes = new Uint8Array(n * 4096).fill(n)
      for (const key of ['keys', 'cache/log/a', 'staged/job/' + process.pid]) {
        await storage.set(key, bytes)
      }
      await storage.delete('staged/job/' + process.pid)
    }`
  const args = ['--input-type=module', '--eval', writer, storage.directory]
  let writing = true
  const writers = Promise.all([1, 2].map(() => promisify(execFile)(process.execPath, args)))
  const stop = () => {
    writing = false
  }
  writers.then(stop, stop)
  while (writing) {
    for (const key of ['keys', ...(await storage.list('cache/'))]) {
      const bytes = await storage.get(key)
      if (bytes) expect(bytes.length).toBe(bytes.at(-1) * 4096)
    }
    await rm(join(storage.directory, 'cache'), { recursive: true, force: true, maxRetries: 20 })
  }
  await writers
  expect(await storage.get('keys')).toHaveLength(writes * 4096)
})
