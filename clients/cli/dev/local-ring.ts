import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { localWorker } from './local-worker.ts'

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
  const worker = await localWorker(join(packageRoot, 'wrangler.toml'), options.main)
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      ...worker,
      bindings: { ...worker.bindings, ...options.variables },
      ...(options.assets && {
        assets: { directory: options.assets, routerConfig: { has_user_worker: true } },
      }),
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
