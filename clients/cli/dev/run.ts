import { join, resolve } from 'node:path'
import * as v from 'valibot'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { Count } from '#shared/schema'
import { newerFormat, STORAGE_VERSION } from '#shared/versions'
import { hasErrno, UsageError } from '../errors.ts'
import { FileStorage } from '../file-storage.ts'
import { note, print, warn } from '../output.ts'
import { untilStopped } from '../signals.ts'
import { localWebFiles } from '../web/files.ts'
import { type DemoBridges, startDemoBridges } from './bridges.ts'
import { runDemo } from './demo.ts'
import { type Founders, prepareHomes } from './homes.ts'
import { type LocalRing, type LocalRingOptions, startLocalRing } from './local-ring.ts'
import { lockFolder } from './lock.ts'
import { reapWorkerd } from './reaper.ts'
import { type DemoLinks, startDemoLinks, writeAssets } from './web.ts'

const Shape = v.object({ nodes: Count, replicas: Count })
type Shape = v.InferOutput<typeof Shape>

/** `storage` is that of the newest release that has run the ring. */
const SavedShape = v.object({ ...Shape.entries, storage: Count })

const SHAPE_KEY = 'ring/shape'

export interface DevOptions extends Partial<Shape>, Founders {
  dir: string
  port: number
  demo?: boolean
}

/** Runs a local ring until a signal stops it. */
export async function runDev(options: DevOptions): Promise<void> {
  const directory = resolve(options.dir)
  const wanted = shapeFrom(options)
  const unlock = await lockFolder(directory)
  const homes = await prepareHomes(directory, options)
  const { nodes, replicas } = await lastingShape(directory, wanted, options)
  const [web, assets] = [await localWebFiles(), join(directory, 'web')]
  await writeAssets(assets, web)
  const ring = await start({
    assets,
    directory: join(directory, 'ring'),
    port: options.port,
    variables: {
      AUTHORITY: homes.authority,
      RING_NODES: String(nodes),
      RING_REPLICAS: String(replicas),
    },
  })
  let bridges: DemoBridges | undefined
  let links: DemoLinks | undefined
  try {
    const names = await homes.connect(ring.url)
    const suggestions = options.demo ? await runDemo(directory, names) : undefined
    if (options.demo) bridges = await startDemoBridges(directory, names)
    if (options.demo) links = await startDemoLinks(directory, names, web)
    // Miniflare's own handlers would exit at once, and with a code that means failure.
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.removeAllListeners(signal)
    const stopped = untilStopped()
    print(
      `Ready on ${ring.url} with homes for ${names.join(', ')} in ${join(options.dir, 'homes')}`,
    )
    if (bridges) print(bridges.settings)
    if (links) print(links.text)
    if (suggestions) print(suggestions)
    if (process.stderr.isTTY) note('Press Ctrl-C to stop.')
    await stopped
  } finally {
    await links?.close()
    await bridges?.close()
    await ring.stop()
    unlock()
  }
}

function shapeFrom({ nodes = 8, replicas = nodes < 3 ? 1 : 3 }: Partial<Shape>): Shape {
  if (nodes >= replicas) return { nodes, replicas }
  throw new UsageError(`${replicas} replicas need at least ${replicas} nodes`)
}

/** A ring's variables stay what they were when it was founded, as they do in a deployment. */
async function lastingShape(
  directory: string,
  wanted: Shape,
  given: Partial<Shape>,
): Promise<Shape> {
  const storage = new FileStorage(directory)
  const saved = await storage.get(SHAPE_KEY)
  const shape = saved
    ? decodeVersioned(SavedShape, saved, join(directory, SHAPE_KEY))
    : { ...wanted, storage: 0 }
  if (shape.storage > STORAGE_VERSION)
    throw newerFormat(`The ring in ${directory}`, shape.storage, STORAGE_VERSION)
  if (shape.storage < STORAGE_VERSION)
    await storage.set(SHAPE_KEY, encodeVersioned({ ...shape, storage: STORAGE_VERSION }))
  const { nodes = shape.nodes, replicas = shape.replicas } = given
  if (nodes !== shape.nodes || replicas !== shape.replicas) {
    warn('--nodes and --replicas shape only a new ring. Resize this one with `ringpost ring add`')
  }
  return shape
}

async function start(options: LocalRingOptions): Promise<LocalRing> {
  reapWorkerd()
  try {
    return await startLocalRing(options)
  } catch (cause) {
    if (!hasErrno(cause, 'ERR_ADDRESS_IN_USE')) throw cause
    const remedy = 'Stop what listens there, or choose another with --port (0 for any)'
    throw new Error(`Port ${options.port} is in use. ${remedy}`, { cause })
  }
}
