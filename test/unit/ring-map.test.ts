import { buildSync } from 'esbuild'
import { expect, test } from 'vitest'

// Node can't import itty-durable unless it is bundled, as it is for Workers.
const entryPoints = ['workers/upkeep/ring-map.ts']
const [{ text }] = buildSync({ entryPoints, bundle: true, format: 'esm', write: false }).outputFiles
const { RingMap } = await import(`data:text/javascript,${encodeURIComponent(text)}`)

test('RingMap gives out no map that it failed to store', async () => {
  let isFull = false
  const put = async () => {
    if (isFull) throw new Error('SQLITE_FULL')
  }
  const register = new RingMap({ storage: { put } }, {})
  expect(await register.replace(0, { epoch: 1 })).toEqual({ map: { epoch: 1 } })
  isFull = true
  await expect(register.replace(1, { epoch: 2 })).rejects.toThrow('SQLITE_FULL')
  expect(register.read()).toEqual({ map: { epoch: 1 } })
})
