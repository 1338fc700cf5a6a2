import type { Archive } from '../../../workers/quorum/runtime.ts'
import type { World } from './world.ts'

export const BUCKET = 'bucket'

type Call = <T>(to: string, kind: string, what: unknown, serve: () => T) => Promise<T>

/** The archive, as an isolate reaches it. A lossy one drops some of what it says it stored. */
export function archiveOf(world: World, objects: Map<string, Uint8Array>, call: Call): Archive {
  return {
    get: (handle) => call(BUCKET, 'get', handle, () => objects.get(handle) ?? null),
    put: (handle, bytes) =>
      call(BUCKET, 'put', handle, () => {
        if (world.archive === 'sound' || world.random.chance(0.6)) objects.set(handle, bytes)
      }),
    delete: (handles) =>
      call(BUCKET, 'delete', handles, () => {
        for (const handle of handles) objects.delete(handle)
      }),
  }
}
