// The Email Worker, with a way in for the mail that miniflare's trigger refuses to pass on.
import { EmailMessage } from 'cloudflare:email'
import worker from '../../workers/gateway/index.ts'

export default {
  ...worker,
  async fetch(request, env) {
    const { pathname, searchParams } = new URL(request.url)
    if (pathname === '/scheduled') {
      const sent = []
      const send = async (message) => {
        const { from, to } = message
        const text = await new Response(message.raw).text()
        await env.EMAIL.send(new EmailMessage(from, to, text))
        sent.push({ from, to, text })
      }
      await worker.scheduled({}, { ...env, EMAIL: { send } })
      return Response.json(sent)
    }
    let rejection
    const setReject = (reason) => {
      rejection = reason
    }
    await worker.email({ ...Object.fromEntries(searchParams), raw: request.body, setReject }, env)
    return new Response(rejection, { status: rejection ? 400 : 200 })
  },
}
