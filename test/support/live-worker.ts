/** The faulty Worker, with relays that can be watched and reset. `live.ts` is its remote control. */
import { Relay as RealRelay } from '../../workers/index.ts'
import worker from './faulty-worker.ts'

export * from './faulty-worker.ts'

/** By relay. Local workerd runs a Worker and all its objects in one isolate, so they share this. */
const counts = { starts: {}, deliveries: {} }
const count = (what, { id: { name } }) => {
  counts[what][name] = (counts[what][name] ?? 0) + 1
}

export class Relay extends RealRelay {
  constructor(context, env) {
    super(context, env)
    count('starts', context)
  }

  deliver(signals) {
    count('deliveries', this.ctx)
    super.deliver(signals)
  }

  reset() {
    this.ctx.abort('This relay was told to reset')
  }
}

const realNow = Date.now

const controls = {
  counts: () => counts,
  reset: (env, relay) =>
    env.RELAYS.getByName(relay)
      .reset()
      .catch((error) => {
        if (!error.message.includes('told to reset')) throw error
      }),
  setClockAhead(_env, ms) {
    Date.now = () => realNow() + ms
  },
}

export default {
  ...worker,

  async fetch(request, env, context) {
    if (new URL(request.url).pathname !== '/live-control')
      return worker.fetch(request, env, context)
    const [control, ...values] = await request.json()
    return Response.json((await controls[control](env, ...values)) ?? null)
  },
}
