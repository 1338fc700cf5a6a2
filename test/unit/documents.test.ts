import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { limits } from '#shared/limits'
import { ChunkReader, ChunkWriter } from '../../clients/sdk/channels/chunks.ts'
import { EMPTY, stepTo } from '../../clients/sdk/channels/reach.ts'
import { writePage } from '../../clients/sdk/documents/pages.ts'
import { editor, jsonIn, slotAt } from '../../clients/sdk/documents/values.ts'
import { rows } from '../support/channels.ts'
import { sized } from '../support/size.ts'

/** A ring that deletes each chunk as soon as a version drops it, and a client with no cache. */
class EagerRing {
  blocks = new Map()
  graph = EMPTY
  fetched = 0

  reader() {
    const get = async (ids) => {
      this.fetched += ids.length
      return ids.map(({ handle }) => this.blocks.get(handle) ?? expect.unreachable('Released'))
    }
    return new ChunkReader({ get }, { label: 'chunk', authority: '', address: '' })
  }

  async publish(publisher) {
    const draft = new ChunkWriter(this.reader(), undefined)
    const step = await stepTo(await publisher(this.graph.root, draft), this.graph, draft)
    for (const { id, bytes } of step.added) this.blocks.set(id.handle, bytes)
    for (const { handle } of step.dropped) this.blocks.delete(handle)
    this.graph = step
  }

  /** Checks that exactly these are held. */
  async reached() {
    const [reader, found] = [this.reader(), new Map()]
    const visit = async (id) => {
      if (!id || found.has(id.handle)) return
      found.set(id.handle, id)
      for (const it of (await reader.load(id)).dependencies) await visit(it)
    }
    await visit(this.graph.root)
    expect(new Set(this.blocks.keys())).toEqual(new Set(found.keys()))
    return [...found.values()]
  }

  async get(keys = []) {
    const reader = this.reader()
    const slot = await slotAt(reader, this.graph.root, keys)
    return slot && jsonIn(reader, slot)
  }
}

test('in any graph, shared chunks included, a version drops exactly what it does not reach', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.array(fc.array(fc.nat(), { maxLength: 3 }), { maxLength: 5 }), { maxLength: 8 }),
      async (versions) => {
        const ring = new EagerRing()
        for (const chunks of versions) {
          const usable = await ring.reached()
          await ring.publish(async (_, draft) => {
            for (const picks of chunks) {
              const dependencies = picks.flatMap((it) => usable[it % usable.length] ?? [])
              usable.push(await draft.add(new Uint8Array(1), dependencies))
            }
            return usable.at(-1) ?? null
          })
        }
        await ring.reached()
      },
    ),
  ))

test('a version cannot bring back a chunk that an earlier one dropped', async () => {
  const ring = new EagerRing()
  const replace = (_, draft) => draft.add(new Uint8Array(1))
  await ring.publish(replace)
  const old = ring.graph.root
  await ring.publish(replace)
  const revive = (root, draft) => draft.add(new Uint8Array(1), [root, old])
  await expect(ring.publish(revive)).rejects.toThrow('only on new chunks')
})

/** The plainest way to say what an edit does. Objects are Maps, so that no key is special. */
function modelEdit(model, [key, ...rest], value) {
  if (key === undefined) return value
  if (Array.isArray(model)) {
    const index = key === '-' ? model.length : /^\d+$/.test(key) ? Number(key) : Infinity
    if (index >= model.length && value === undefined) return model
    if (index > model.length) throw new RangeError('no place in an array')
    const child = modelEdit(model[index], rest, value)
    return model.toSpliced(index, 1, ...(child === undefined ? [] : [child]))
  }
  if (value === undefined && !(model instanceof Map && model.has(key))) return model
  const members = new Map(model instanceof Map ? model : [])
  members.set(key, modelEdit(members.get(key), rest, value))
  return new Map([...members].filter(([, it]) => it !== undefined))
}

function modelOf(json) {
  if (Array.isArray(json)) return json.map(modelOf)
  if (json === null || typeof json !== 'object') return json
  return new Map(Object.entries(json).map(([key, it]) => [key, modelOf(it)]))
}

const key = fc.constantFrom('', '-', '0', '1', '17', '__proto__', 'row3', 'row70', 'zz')
const value = fc.oneof(
  fc.constantFrom(
    undefined,
    null,
    7,
    'text',
    [],
    {},
    [1, [2]],
    'é'.repeat(900),
    '🦉!'.repeat(7000),
  ),
  fc.constantFrom(rows(16_000), Object.values(rows(10_000))),
)

test('edits do to a document of any shape what they do to a plain value', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.record({ keys: fc.array(key, { maxLength: 3 }), value }), { maxLength: 10 }),
      async (edits) => {
        const ring = new EagerRing()
        let model: unknown
        for (const edit of edits) {
          const outcome = await ring.publish(editor([edit])).catch((error) => error)
          try {
            model = modelEdit(model, edit.keys, modelOf(edit.value))
          } catch (error) {
            expect(outcome?.message).toContain(error.message)
            continue
          }
          expect(outcome).toBeUndefined()
        }
        expect(modelOf(await ring.get())).toEqual(model)
        await ring.reached()
      },
    ),
    { numRuns: sized(60, 300) },
  ))

test('an array grows and shrinks through several levels, and one edit reads one path', async () => {
  const ring = new EagerRing()
  const items = Array.from({ length: 130 }, (_, index) => `${index}`.padEnd(2000))
  await ring.publish(
    editor([{ keys: [], value: [] }, ...items.map((it) => ({ keys: ['-'], value: it }))]),
  )
  ring.fetched = 0
  await ring.publish(editor([{ keys: ['77'] }]))
  expect(ring.fetched).toBe(4)
  expect(await ring.get()).toEqual(items.toSpliced(77, 1))
  await ring.publish(editor(Array(128).fill({ keys: ['0'] })))
  expect(await ring.get()).toEqual(items.slice(-1))
  await ring.reached()
})

test('a document at its limit takes no more, and one that lies about its size is not unfolded', async () => {
  const ring = new EagerRing()
  await ring.publish(async (_, draft) => {
    const id = await writePage(draft, { cells: [{ key: 'a', slot: { json: 1 } }] })
    const slot = { kind: 'object', id, count: 1, bytes: limits.documentBytes - 100 }
    const outer = await writePage(draft, { cells: [{ key: 'big', slot }] })
    return writePage(draft, { cells: [{ key: '', slot: { ...slot, id: outer } }] })
  })
  await ring.publish(editor([{ keys: ['fits'], value: 1 }]))
  const tooMuch = editor([{ keys: ['more'], value: 'x'.repeat(100) }])
  await expect(ring.publish(tooMuch)).rejects.toThrow('documentBytes')
  await expect(ring.get()).rejects.toThrow('other than a document')
})
