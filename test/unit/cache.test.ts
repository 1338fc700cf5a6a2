import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { MemoryStorage } from '#sdk'
import { Vault } from '../../clients/sdk/local/vault.ts'
import { encryptChunks } from '../../clients/sdk/store/chunks.ts'
import { Store } from '../../clients/sdk/store/store.ts'

const CAPACITY = 400_000

/** A device whose ring is a map. Each `open` is another process. */
function device() {
  const storage = new MemoryStorage({ cacheBytes: CAPACITY })
  const vault = new Vault(storage, randomBytes(32), '')
  const [ring, fetched, warnings] = [new Map(), [], []]
  const get = async (chunks) => chunks.map(({ handle }) => fetched.push(handle) && ring.get(handle))
  return {
    storage,
    fetched,
    warnings,
    open: () => new Store({ vault, blocks: { get }, warn: (it) => warnings.push(it.message) }),
    async stock(count, size = 2000) {
      const all = Array.from({ length: count }, () => new Uint8Array(randomBytes(size)))
      const references = all.map(() => ({ home: '', size: 0, chunks: [] }))
      for (const [index, data] of all.entries()) {
        for await (const it of encryptChunks(data, references[index], null))
          ring.set(it.handle, it.bytes)
      }
      return { all, references }
    },
    saved: async () => Promise.all((await storage.list('')).map((key) => storage.get(key))),
  }
}

test('it stays within its size, keeps what is in use, and holds no plaintext', async () => {
  const { open, stock, fetched, saved } = device()
  const [favourite, others] = [await stock(1), await stock(600)]
  const stores = [open(), open()]
  for (const [index, reference] of others.references.entries()) {
    await stores[index % 2].get(reference)
    if (index % 20 === 0) await stores[0].getAll(favourite.references)
  }
  expect(fetched).toHaveLength(601)
  const files = await saved()
  expect(files.length).toBeLessThan(130)
  expect(Buffer.concat(files).length).toBeLessThan(CAPACITY * 1.1)
  expect(Buffer.concat(files).includes(favourite.all[0].subarray(0, 16))).toBe(false)

  const wanted = [...favourite.references, ...others.references.slice(-80)]
  expect((await open().cachedAmong(wanted)).size).toBe(81)
  expect((await open().cachedAmong(others.references.slice(0, 300))).size).toBe(0)
})

test('large data and streams pass it by', async () => {
  const { open, stock, saved } = device()
  await open().getAll((await stock(1, CAPACITY / 4)).references)
  await Array.fromAsync(open().read((await stock(1)).references[0]))
  expect(await saved()).toEqual([])
})

test('a damaged, lost or unwritable cache changes no result', async () => {
  const { open, stock, storage, warnings } = device()
  const { all, references } = await stock(3, 100)
  await open().getAll(references)
  for (const damage of [
    (it) => it.map((byte, at) => (at === 99 ? ~byte : byte)),
    (it) => it.subarray(0, 9),
  ]) {
    for (const ending of ['data', 'index']) {
      const keys = (await storage.list('')).filter((key) => key.endsWith(ending))
      for (const key of keys) await storage.set(key, damage(await storage.get(key)))
      expect(await open().getAll(references)).toEqual(all)
    }
  }
  storage.set = () => Promise.reject(new Error('No space left on device'))
  const more = await stock(1)
  expect(await open().getAll(more.references)).toEqual(more.all)
  expect(warnings).toEqual([expect.stringMatching(/No space left/)])
})

test('a reader can neither change what is cached nor read it without the key', async () => {
  const { open, stock } = device()
  const { all, references } = await stock(1)
  const [store, [reference]] = [open(), references]
  ;(await store.get(reference)).fill(0)
  expect(await store.get(reference)).toEqual(all[0])
  const chunks = [{ ...reference.chunks[0], key: new Uint8Array(32) }]
  await expect(store.get({ ...reference, chunks })).rejects.toMatchObject({ code: 'undecryptable' })
})
