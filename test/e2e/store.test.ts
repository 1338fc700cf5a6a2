import { randomBytes } from 'node:crypto'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { afterAll, expect, test } from 'vitest'
import { limits, newId } from '#sdk'
import { digest, mailUser, messageWith, received, withoutTrace } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'
import { sized } from '../support/size.ts'

const REPLICAS = 3

const ring = await startRing()
const alice = await mailUser(ring, 'alice')
const bob = await mailUser(ring, 'bob')
afterAll(() => ring.stop())

const handlesOf = ({ reference }) => reference.chunks.map(({ handle }) => handle)

/** The size of all the nodes' databases, rows and indexes alike, less their free pages. */
function bytesStored() {
  const files = readdirSync(ring.directory, { recursive: true })
  let total = 0
  for (const file of files.filter((it) => /RingNode.*\.sqlite$/.test(it))) {
    const database = new DatabaseSync(join(ring.directory, file), { readOnly: true, timeout: 5000 })
    const pragma = (name) => database.prepare(`PRAGMA ${name}`).get()[name]
    total += (pragma('page_count') - pragma('freelist_count')) * pragma('page_size')
    database.close()
  }
  return total
}

const OTHERS = sized(3, 20)

test(`an attachment that two users send to ${OTHERS} others is stored k times`, async ({
  annotate,
}) => {
  const recipients = []
  for (let index = 0; index < OTHERS; index++) recipients.push(await mailUser(ring, `user${index}`))
  const names = recipients.map(({ name }) => name)
  const file = randomBytes(5_000_000)
  const messages = [messageWith(file), messageWith(file, { width: 64, lineBreak: '\n' })]

  const before = bytesStored()
  await alice.mail.sendRaw(names, messages[0])
  await bob.mail.sendRaw(names, messages[1])
  for (const { mail } of recipients) expect(await received(mail)).toHaveLength(2)
  for (const [index, message] of messages.entries()) {
    const bytes = await recipients[index].mail.inbox.read(index + 1)
    expect(digest(withoutTrace(bytes))).toBe(digest(message))
  }

  const copies = (bytesStored() - before) / file.length
  await annotate(`Stored ${copies.toFixed(3)} times`)
  expect(copies).toBeGreaterThan(0.9 * REPLICAS)
  expect(copies).toBeLessThan(1.1 * REPLICAS)
})

test('a stream is read back whole or in part, by anyone who has its reference', async () => {
  const data = randomBytes(2.5 * limits.blockBytes)
  const { reference } = await alice.ringpost.store.put([data.subarray(0, 7), data.subarray(7)])
  expect(digest(await bob.ringpost.store.get(reference))).toBe(digest(data))
  for (const [start, end] of [
    [0, 1],
    [1_000_000, 2_200_000],
    [data.length - 1, 9e9],
    [5, 5],
  ]) {
    const pieces = await Array.fromAsync(bob.ringpost.store.read(reference, { start, end }))
    expect(digest(Buffer.concat(pieces))).toBe(digest(data.subarray(start, end)))
  }
})

test('nothing at all can be stored too', async () => {
  const { reference } = await alice.ringpost.store.put(new Uint8Array())
  expect(await alice.ringpost.store.get(reference)).toEqual(new Uint8Array())
})

test('equal data shares blocks unless it is small or private', async () => {
  const shared = async (data, options) => {
    const [a, b] = await Promise.all([alice, bob].map((it) => it.ringpost.store.put(data, options)))
    return handlesOf(a).join() === handlesOf(b).join()
  }
  expect(await shared(randomBytes(16_384))).toBe(true)
  expect(await shared(randomBytes(16_383))).toBe(false)
  expect(await shared(randomBytes(16_384), { private: true })).toBe(false)
})

test('more pieces than one request can carry are stored and read', async () => {
  const pieces = Array.from({ length: limits.blocksPerRequest + 1 }, (_, n) => `Piece ${n}`)
  const hold = newId()
  const { store } = alice.ringpost
  const references = await store.putAll(pieces.map((it) => ({ data: Buffer.from(it), hold })))
  expect((await store.getAll(references)).map((it) => Buffer.from(it).toString())).toEqual(pieces)
})

test("a large read is spread over requests that leave the edge's memory room", async () => {
  const { reference } = await alice.ringpost.store.put(randomBytes(5 * limits.blockBytes))
  const sizes = []
  const reader = await bob.open({
    async fetch(url, init) {
      const answer = await fetch(url, init)
      if (url.endsWith('blocks/get')) sizes.push((await answer.clone().arrayBuffer()).byteLength)
      return answer
    },
  })
  expect(await reader.store.get(reference)).toHaveLength(reference.size)
  expect(sizes).toHaveLength(2)
  expect(Math.max(...sizes)).toBeLessThan(4.01 * limits.blockBytes)
})

test('data that the ring never had can be neither read nor held', async () => {
  const { store } = alice.ringpost
  const { reference } = await store.put(randomBytes(10))
  const absent = { ...reference, chunks: [{ ...reference.chunks[0], handle: 'a'.repeat(64) }] }
  const missing = { code: 'missing_block' }
  await expect(store.get(absent)).rejects.toMatchObject(missing)
  await expect(store.hold([{ references: [absent], hold: newId() }])).rejects.toMatchObject(missing)
})
