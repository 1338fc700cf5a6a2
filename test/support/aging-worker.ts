/** The faulty Worker, with Menders that can be made to sweep as if days had passed. */
import worker, { Mender as FaultyMender } from './faulty-worker.ts'

export * from './faulty-worker.ts'

// Local workerd runs a Worker and all its objects in one isolate, so they share this clock.
const realNow = Date.now
let lead = 0
Date.now = () => realNow() + lead

export class Mender extends FaultyMender {
  async sweep() {
    do await this.alarm()
    while ((await this.state()).sweep)
    return (await this.state()).problem
  }
}

export default {
  ...worker,

  async fetch(request, env, context) {
    if (new URL(request.url).pathname !== '/aging-control')
      return worker.fetch(request, env, context)
    const { ms, nodes } = await request.json()
    lead = ms
    try {
      const problems = []
      for (const node of nodes) problems.push(await env.MENDERS.getByName(node).sweep())
      return Response.json(problems.filter(Boolean))
    } finally {
      lead = 0
    }
  },
}
