import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { unstable_getMiniflareWorkerOptions, unstable_readConfig } from 'wrangler'

export interface LocalRingOptions {
  /** Where the Durable Objects keep their SQLite files. */
  directory: string
  /** 0 picks a free one. */
  port: number
  /** Override those of wrangler.toml. */
  variables: Record<string, string>
  /** Binds a local R2 bucket of this name as the archive. */
  archive?: string
  /** Another entry module than wrangler.toml's. */
  main?: string
  /** The folder of static assets, in place of wrangler.toml's. Without it none are served. */
  assets?: string
}

export interface LocalRing {
  url: string
  miniflare: Miniflare
  stop(): Promise<void>
}

export const packageRoot = dirname(fileURLToPath(import.meta.resolve('ringpost/package.json')))

/** Runs the Worker that wrangler.toml describes on workerd, on loopback. */
export async function startLocalRing(options: LocalRingOptions): Promise<LocalRing> {
  const config = unstable_readConfig({ config: join(packageRoot, 'wrangler.toml') })
  const assets = options.assets ? { ...config.assets, directory: options.assets } : undefined
  const { workerOptions, main } = unstable_getMiniflareWorkerOptions({ ...config, assets })
  const { modulesRules: _unconvertible, bindings, ...worker } = workerOptions
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      ...worker,
      name: 'ringpost',
      modules: true,
      script: await bundle(options.main ?? main ?? ''),
      bindings: { ...(bindings as Record<string, string>), ...options.variables },
      ...(options.archive && { r2Buckets: { ARCHIVE: options.archive } }),
      host: '127.0.0.1',
      port: options.port,
      cf: false,
      resourcePersistencePath: options.directory,
    }),
  )
  try {
    return { url: (await miniflare.ready).origin, miniflare, stop: () => miniflare.dispose() }
  } catch (error) {
    await miniflare.dispose().catch(() => undefined)
    throw error
  }
}

async function bundle(entry: string): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    write: false,
    format: 'esm',
    target: 'es2024',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['cloudflare:*'],
    logLevel: 'silent',
  })
  return outputFiles.map(({ text }) => text).join('')
}
