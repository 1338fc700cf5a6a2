import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'

export interface BareRing {
  /** One request, which stores `bytes` as `count` equal rows. Resolves once a majority has each. */
  write(bytes: Uint8Array, count?: number): Promise<void>
  stop(): Promise<void>
}

/** Runs bare-ring-worker.js as a local ring runs: on workerd and on disk, behind loopback HTTP. */
export async function startBareRing(): Promise<BareRing> {
  const directory = await mkdtemp(join(tmpdir(), 'ringpost-bare-'))
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      name: 'bare-ring',
      modules: true,
      script: await readFile(join(import.meta.dirname, 'bare-ring-worker.js'), 'utf8'),
      compatibilityDate: '2026-12-01',
      durableObjects: { NODES: { className: 'BareNode', useSQLite: true } },
      host: '127.0.0.1',
      port: 0,
      cf: false,
      resourcePersistencePath: directory,
    }),
  )
  const { origin } = await miniflare.ready
  let written = 0
  return {
    async write(bytes, count = 1) {
      const url = `${origin}/?first=${written}&count=${count}`
      written += count
      const response = await fetch(url, { method: 'POST', body: bytes })
      const answer = await response.text()
      if (!response.ok) throw new Error(`The bare ring answered ${response.status}: ${answer}`)
    },

    async stop() {
      await miniflare.dispose()
      await rm(directory, { recursive: true, force: true })
    },
  }
}
