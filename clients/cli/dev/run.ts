import { join, resolve } from 'node:path'
import { hasErrno } from '../errors.ts'
import { note, print } from '../output.ts'
import { untilStopped } from '../signals.ts'
import { localWebFiles } from '../web/files.ts'
import { type DemoBridges, startDemoBridges } from './bridges.ts'
import { runDemo } from './demo.ts'
import { type Founders, prepareHomes } from './homes.ts'
import { type LocalRing, type LocalRingOptions, startLocalRing } from './local-ring.ts'
import { lockFolder } from './lock.ts'
import { reapWorkerd } from './reaper.ts'
import { lastingShape, type Shape, shapeFrom } from './shape.ts'
import { type DemoLinks, startDemoLinks, writeAssets } from './web.ts'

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
