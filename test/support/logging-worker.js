// The real Worker, which also logs whatever is posted to /log, to show that logs are being searched.
import worker from '../../workers/index.ts'

export * from '../../workers/index.ts'

export default {
  ...worker,
  async fetch(request, env, ctx) {
    if (new URL(request.url).pathname !== '/log') return worker.fetch(request, env, ctx)
    console.error(await request.text())
    return new Response()
  },
}
