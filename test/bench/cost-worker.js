// The metered Worker, with a clock that can be put forward.
import worker from '../support/faulty-worker.ts'

export * from '../support/faulty-worker.ts'

const { now } = Date
let ahead = 0
Date.now = () => now() + ahead

export default {
  async fetch(request, env, context) {
    if (!request.url.endsWith('/clock')) return worker.fetch(request, env, context)
    ahead = await request.json()
    return new Response()
  },
}
