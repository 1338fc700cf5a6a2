import { once } from 'node:events'
import { createServer } from 'node:net'

/** Each process has a block of its own, below the ports that the system hands out for port 0. */
const [FIRST, BLOCKS, BLOCK] = [12_000, 400, 50]
let taken = 0

/** A free port that nothing else will take while its server is stopped, as port 0's may be. */
export async function lastingPort(): Promise<number> {
  for (let tries = 0; tries < BLOCK; tries++) {
    const port = FIRST + (process.pid % BLOCKS) * BLOCK + (taken++ % BLOCK)
    const probe = createServer().listen(port, '127.0.0.1')
    if (!(await once(probe, 'listening').catch(() => false))) continue
    await once(probe.close(), 'close')
    return port
  }
  throw new Error(`All ${BLOCK} ports of this process are in use`)
}
