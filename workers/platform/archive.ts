import type { Archive } from '../quorum/runtime.ts'

export function bucketArchive(bucket: R2Bucket): Archive {
  const keyOf = (handle: string): string => `blocks/${handle}`
  return {
    get: async (handle) => (await bucket.get(keyOf(handle)))?.bytes() ?? null,
    put: (handle, bytes) => bucket.put(keyOf(handle), bytes),
    delete: (handles) => bucket.delete(handles.map(keyOf)),
  }
}
