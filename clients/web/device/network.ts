/** The SDK's requests pass through here, which is how the app knows of outages and of progress. */
import { signal } from '@preact/signals'

/** Whether the last request got an answer. */
export const reachable = signal(true)

/** The bytes that have travelled since the page was opened. */
export const traffic = { sent: signal(0), received: signal(0) }

addEventListener('offline', () => {
  reachable.value = false
})

export async function watchedFetch(url: string, init: RequestInit): Promise<Response> {
  try {
    const response = await fetch(url, init)
    reachable.value = true
    if (init.body instanceof Uint8Array) traffic.sent.value += init.body.length
    if (!response.ok || !response.body || !url.endsWith('/blocks/get')) return response
    return new Response(response.body.pipeThrough(counter()), response)
  } catch (error) {
    if (!init.signal?.aborted) reachable.value = false
    throw error
  }
}

function counter(): TransformStream<Uint8Array, Uint8Array> {
  return new TransformStream({
    transform(chunk, output) {
      traffic.received.value += chunk.length
      output.enqueue(chunk)
    },
  })
}
