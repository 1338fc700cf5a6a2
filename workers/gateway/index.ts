/** The gateway as an Email Worker. It is a client of the ring, and shares nothing with the edge. */
import { base64 } from '@scure/base'
import { Gateway, isPermanent } from '#gateway'
import { MemoryStorage, Ringpost } from '#sdk'
import { carrierFor } from './carrier.ts'

/** Keeps a run inside the 50 subrequests of the Free plan. */
const MESSAGES_PER_RUN = 4

interface Env {
  /** As `ringpost gateway secret` prints it. */
  GATEWAY_KEYS?: string
  /** Without it, outgoing mail waits for another host. */
  EMAIL?: SendEmail
}

export default {
  /** A rejection is a permanent failure for the sender, and throwing a temporary one. */
  async email(message, env): Promise<void> {
    const gateway = await openGateway(env)
    try {
      await gateway.receive({ from: message.from, to: [message.to], content: message.raw })
    } catch (error) {
      if (!isPermanent(error)) throw error
      message.setReject(error.message.replace(/[^ -~]/g, '?'))
    }
  },

  async scheduled(_controller, env): Promise<void> {
    if (!env.EMAIL) return
    await (await openGateway(env)).sendDue(carrierFor(env.EMAIL), { most: MESSAGES_PER_RUN })
  },
} satisfies ExportedHandler<Env>

/** Afresh for each event, since one event may not wait for another's requests. */
async function openGateway({ GATEWAY_KEYS }: Env): Promise<Gateway> {
  if (!GATEWAY_KEYS) throw new Error('Set GATEWAY_KEYS to what `ringpost gateway secret` prints')
  const storage = new MemoryStorage({ cacheBytes: 0 })
  await storage.set('keys', base64.decode(GATEWAY_KEYS.trim()))
  const onWarning = ({ message }: Error): void => console.warn(message)
  return Gateway.open(await Ringpost.open({ storage, onWarning }))
}
