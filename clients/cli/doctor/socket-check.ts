import { Ringpost, type Storage } from '#sdk'
import { PROBE_PATH } from '#shared/api/meter'
import { SECOND } from '#shared/limits'
import { type Finding, failure, ok } from './finding.ts'
import { OUTAGE_REMEDY } from './ring-checks.ts'

const TIMEOUT_MS = 15 * SECOND

/** `member` is a home with an account, which can go on through a relay. */
export async function checkSockets(url: string, member?: Storage): Promise<Finding> {
  if (!(await probe(url))) {
    return failure(
      'No WebSocket gets through, so clients poll, which keeps relays awake and costs more',
      "Turn on WebSockets in the zone's network settings, or allow them in this network's proxy",
    )
  }
  if (!member) return ok('One reached the edge. A home with an account checks a relay too')
  if (await subscribes(member)) return ok('A relay took a subscription over one')
  return failure('One reached the edge, but no relay took a subscription over one', OUTAGE_REMEDY)
}

async function probe(url: string): Promise<boolean> {
  const socket = new WebSocket(url.replace(/^http/, 'ws') + PROBE_PATH)
  const { promise, resolve } = Promise.withResolvers<boolean>()
  socket.addEventListener('message', () => resolve(true))
  for (const event of ['error', 'close']) socket.addEventListener(event, () => resolve(false))
  const timer = setTimeout(resolve, TIMEOUT_MS, false)
  const answered = await promise
  clearTimeout(timer)
  socket.close()
  return answered
}

async function subscribes(storage: Storage): Promise<boolean> {
  let socket: WebSocket | undefined
  const openSocket = (url: string, protocols: string[]): WebSocket => {
    socket = new WebSocket(url, protocols)
    return socket
  }
  const ringpost = await Ringpost.open({ storage, openSocket })
  const signal = AbortSignal.timeout(TIMEOUT_MS)
  try {
    // The first answer comes once the subscription stands, by socket or else by polling.
    for await (const _ of ringpost.names.watch(ringpost.name, { signal })) {
      return socket?.readyState === WebSocket.OPEN
    }
  } catch (error) {
    if (!signal.aborted) throw error
  }
  return false
}
