import { concatBytes } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import { checkLimit, type Limit } from '#shared/limits'

export function checkDeclaredLength(request: Request, limit: Limit): void {
  checkLimit(limit, Number(request.headers.get('content-length')), 'The request')
}

/** Never holds more bytes than the limit allows, whatever the request claims. */
export async function readBody(request: Request, limit: Limit): Promise<Uint8Array> {
  checkDeclaredLength(request, limit)
  try {
    // The runtime holds a body to its declared length, and reads it whole much faster.
    if (request.headers.has('content-length')) return await request.bytes()
    const chunks: Uint8Array[] = []
    let length = 0
    for await (const chunk of (request.body ?? []) as AsyncIterable<Uint8Array>) {
      length += chunk.length
      checkLimit(limit, length, 'The request')
      chunks.push(chunk)
    }
    return concatBytes(chunks)
  } catch (cause) {
    if (cause instanceof RingpostError) throw cause
    throw new RingpostError('malformed', 'The request ended before its body did', { cause })
  }
}
