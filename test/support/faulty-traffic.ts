import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import * as v from 'valibot'
import { expect } from 'vitest'
import { MemoryStorage, newId } from '#sdk'
import { isTransient } from '#shared/errors'

const PAUSE_MS = 60

/** A log of strings. */
export const list = {
  record: v.string(),
  initial: () => [],
  apply: (state, record) => state.push(record),
  save: (state) => state,
  load: (saved) => saved,
}

/** A client on the same device that has cached nothing, so all that it reads is the ring's. */
export async function withoutCache({ storage, open }) {
  const bare = new MemoryStorage()
  for (const key of await storage.list('')) {
    if (!key.startsWith('cache/')) await bare.set(key, await storage.get(key))
  }
  return open({ storage: bare })
}

/** One user's blocks, log appends and notices to another, and a record of those acknowledged. */
export async function newTraffic(ring) {
  const [alice, bob] = [await ring.user('alice', { retries: 0 }), await ring.user('bob')]
  const { store, notices } = alice.ringpost
  const diary = alice.ringpost.log('diary', list)
  const acknowledged = { blocks: [], records: [], notices: [] }
  const writers = [
    async () => {
      const data = new Uint8Array(randomBytes(2000))
      acknowledged.blocks.push({ data, ...(await store.put(data)) })
    },
    async (id) => {
      await diary.appendOnce([{ id, record: id }])
      acknowledged.records.push(id)
    },
    async (id) => {
      const job = await notices.send({ kind: 'note', to: ['bob'], content: id })
      // Left in the outbox, it could be sent again and so hide a loss.
      if (job.state === 'done') acknowledged.notices.push(id)
      else await alice.ringpost.outbox.discard(job.id)
    },
  ]
  const counts = () => Object.values(acknowledged).map(({ length }) => length)

  return {
    alice,
    acknowledged,

    /** Runs `work` under traffic. It can await `flowing()`: one more write of every kind. */
    async during(work) {
      let running = true
      const lanes = writers.map(async (write) => {
        while (running) {
          await write(newId()).catch((error) => {
            if (!isTransient(error)) throw error
          })
          await sleep(PAUSE_MS)
        }
      })
      const flowing = async () => {
        const before = counts()
        while (running && counts().some((count, kind) => count === before[kind])) await sleep(10)
      }
      const worked = flowing()
        .then(() => work(flowing))
        .then(flowing)
      try {
        await Promise.race([worked, ...lanes])
      } finally {
        running = false
        await Promise.all(lanes)
      }
    },

    async expectNothingLost() {
      const [reader, recipient] = [await withoutCache(alice), await withoutCache(bob)]
      const blocks = await reader.store.getAll(acknowledged.blocks.map((it) => it.reference))
      expect(
        Buffer.concat(blocks).equals(Buffer.concat(acknowledged.blocks.map((it) => it.data))),
      ).toBe(true)

      const records = await reader.log('diary', list).read()
      const known = new Set(acknowledged.records)
      expect(records.filter((id) => known.has(id))).toEqual(acknowledged.records)

      const into = recipient.log('notes', list)
      await recipient.inbox.take('note', { into, record: ({ content }) => content })
      const sent = new Set(acknowledged.notices)
      const received = (await into.read()).filter((id) => sent.has(id))
      expect(received.sort()).toEqual([...sent].sort())
    },
  }
}
