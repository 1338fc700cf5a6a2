/** The first word with an address that may be no ring at all. */
import * as v from 'valibot'
import { pathOf, type ResponseOf, routes } from '#shared/api/index'
import { CBOR_TYPE, ErrorBody } from '#shared/api/route'
import { unshared } from '#shared/bytes'
import { decode, encode } from '#shared/cbor'
import { TIME_HEADER } from '#shared/credential'
import { messageOf } from '#shared/errors'
import { SECOND } from '#shared/limits'

const TIMEOUT_MS = 15 * SECOND

export interface Greeted {
  hello: ResponseOf<'ring/hello'>
  ms: number
  /** How far this machine's clock is ahead of the edge's. */
  skewMs: number
}

export interface Fault {
  cause: string
  remedy: string
}

export async function greet(url: string, send: typeof fetch): Promise<Greeted | Fault> {
  const sentAt = Date.now()
  try {
    const response = await send(url + pathOf('ring/hello'), {
      method: 'POST',
      headers: { 'content-type': CBOR_TYPE },
      body: unshared(encode({})),
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    })
    const ms = Date.now() - sentAt
    if (!response.headers.has(TIME_HEADER)) {
      await response.body?.cancel()
      return notAnEdge(response)
    }
    if (!response.ok) return refused(v.parse(ErrorBody, await response.json()))
    const bytes = new Uint8Array(await response.arrayBuffer())
    const skewMs = sentAt + ms / 2 - Number(response.headers.get(TIME_HEADER))
    return { hello: decode(routes['ring/hello'].response, bytes, 'the answer'), ms, skewMs }
  } catch (error) {
    return unreachable(error)
  }
}

function refused({ error: { code, message } }: ErrorBody): Fault {
  const remedy =
    code === 'not_configured' ? "Run `ringpost deploy` from the admin's home" : 'Try again shortly'
  return { cause: message, remedy }
}

function notAnEdge({ status, headers }: Response): Fault {
  const cause = `The answer (HTTP ${status}) is not from a ring`
  if (headers.has('location')) {
    return {
      cause: `It redirects to ${headers.get('location')}, and clients follow no redirects`,
      remedy:
        "Use the ring's own address, and take it out of any redirect rule or Access application",
    }
  }
  if (status === 403 || headers.has('cf-mitigated')) {
    return { cause, remedy: "Let /v1/ past the zone's firewall rules and bot challenges" }
  }
  if (status === 429 || status >= 500) {
    return {
      cause,
      remedy:
        "Look in Cloudflare's dashboard for the Free plan's daily limit, a spending limit or an outage",
    }
  }
  return { cause, remedy: 'Check the address. `ringpost deploy` prints it' }
}

function unreachable(error: unknown): Fault {
  const inner = (error instanceof Error && error.cause) || error
  const code = v.is(v.object({ code: v.string() }), inner) ? inner.code : ''
  const cause = `No answer (${messageOf(inner).trim() || code})`
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') {
    return { cause, remedy: 'Check the address. A new one can take a few minutes to reach DNS' }
  }
  if (/CERT|SSL|TLS|VERIFY/.test(code)) {
    return {
      cause,
      remedy:
        "A new address's certificate can take a few minutes. Otherwise check this machine's clock, and any proxy",
    }
  }
  return {
    cause,
    remedy: 'Check the address and the network. A local ring is started with `ringpost dev`',
  }
}
