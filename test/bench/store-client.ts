/** Joins with an invite code, streams some megabytes into the store, and prints its peak in MB. */
import { randomBytes } from 'node:crypto'
import { join, MemoryStorage, Ringpost } from '#sdk'

const PIECE_BYTES = 62_500

const [code = '', megabytes] = process.argv.slice(2)
// Sampled, because the system's own figure for the peak starts from that of the parent process.
let peakBytes = 0

function* file(): Generator<Uint8Array> {
  for (let sent = 0; sent < Number(megabytes) * 1e6; sent += PIECE_BYTES) {
    peakBytes = Math.max(peakBytes, process.memoryUsage.rss())
    yield randomBytes(PIECE_BYTES)
  }
}

const storage = new MemoryStorage()
await join(code, { storage })
await (await Ringpost.open({ storage })).store.put(file())
process.stdout.write(String(peakBytes / 1e6))
