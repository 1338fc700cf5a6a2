import * as v from 'valibot'
import { pathOf, type RequestOf, type ResponseOf, type RouteName, routes } from '#shared/api/index'
import { REQUEST_ID_HEADER } from '#shared/api/meter'
import { CBOR_TYPE, ErrorBody, type Refusal } from '#shared/api/route'
import type { Author } from '#shared/author'
import { BODY_HASH_HEADER } from '#shared/body-hash'
import { fromUtf8, unshared } from '#shared/bytes'
import { decode, encode } from '#shared/cbor'
import { formatCredential, requestSigningInput, TIME_HEADER } from '#shared/credential'
import { isEdgeErrorCode, isTransient, messageOf, RingpostError } from '#shared/errors'
import { EPOCH_HEADER, GENERATION_HEADER } from '#shared/generation'
import { hash } from '#shared/hash'
import { checkLimit, MINUTE, SECOND } from '#shared/limits'
import { onWorkers } from '#shared/platform'
import type { Signer } from './crypto/signer.ts'
import type { Organisation } from './local/profile.ts'
import type { ClientOptions } from './session.ts'
import { backOff, sleep } from './waiting.ts'

const DEFAULT_RETRIES = 2
const TIMEOUT_MS = 2 * MINUTE
/** A smaller difference between the two clocks is noise. */
const CLOCK_TOLERANCE_MS = SECOND
/**
 * A redirect would send the request somewhere that nobody pinned. Said the second way, which Workers
 * lack, it also spares `fetch` keeping a copy of the body to send again.
 */
const NO_REDIRECTS = onWorkers
  ? ({ redirect: 'manual' } as const)
  : ({ redirect: 'error', window: null } as const)

export type NetworkOptions = Pick<ClientOptions, 'fetch' | 'retries'>

/** A key, and whose it claims to be. */
export interface Voice {
  signer: Signer
  by: Author
}

/** Signed requests to one ring. Every write is idempotent, so any request may be repeated. */
export class Transport {
  readonly organisation: Organisation
  readonly #options: NetworkOptions
  /** The restore generation that the edge last announced. It has not been verified. */
  generation = 0
  /** Runs each call, and may repeat it. */
  around = <T>(send: () => Promise<T>): Promise<T> => send()
  #clockOffset = 0
  /** The newest epoch seen during a backup, or 0. */
  #epoch = 0

  constructor(organisation: Organisation, options: NetworkOptions) {
    this.organisation = organisation
    this.#options = options
  }

  /** The edge's time, as near as is known. For dating what is signed, not for measuring ages. */
  now(): number {
    return Date.now() + this.#clockOffset
  }

  call<R extends RouteName>(
    name: R,
    request: RequestOf<R>,
    voice: Voice | null,
    signal?: AbortSignal,
  ): Promise<ResponseOf<R>> {
    return this.around(() => this.send(name, request, voice, signal))
  }

  /** Like `call`, but it passes `around` by. */
  async send<R extends RouteName>(
    name: R,
    request: RequestOf<R>,
    voice: Voice | null,
    signal?: AbortSignal,
  ): Promise<ResponseOf<R>> {
    const body = encode(request)
    checkLimit('requestBytes', body.length, 'The request')
    const bodyHash = await hash(body)
    const url = new URL(pathOf(name), this.organisation.url)
    const retries = this.#options.retries ?? DEFAULT_RETRIES
    for (let failures = 0; ; failures++) {
      try {
        const headers: Record<string, string> = {
          'content-type': CBOR_TYPE,
          [BODY_HASH_HEADER]: bodyHash,
        }
        if (this.#epoch > 0) headers[EPOCH_HEADER] = String(this.#epoch)
        if (voice) headers.authorization = await this.authorize('POST', url, bodyHash, voice)
        return decode(
          routes[name].response,
          await this.#post(url, headers, body, signal),
          "the edge's answer",
        )
      } catch (error) {
        signal?.throwIfAborted()
        if (!isTransient(error)) throw error
        // The refusal told us the time, so one more try is always worth it.
        const corrected = error.code === 'clock_skew' && failures === 0
        if (!corrected && failures >= retries) throw error
        if (!corrected) await sleep(backOff(failures, 100, 5 * SECOND), signal)
      }
    }
  }

  /** The value of a request's Authorization header. */
  async authorize(method: string, url: URL, bodyHash: string, voice: Voice): Promise<string> {
    const { by, signer } = voice
    const { authority } = this.organisation
    const time = this.now()
    const input = requestSigningInput({ authority, method, url, time, by, bodyHash })
    return formatCredential({ by, time, signature: await signer.sign(input) })
  }

  async #post(
    url: URL,
    headers: Record<string, string>,
    body: Uint8Array,
    signal?: AbortSignal,
  ): Promise<Uint8Array> {
    const send = this.#options.fetch ?? fetch
    const controller = new AbortController()
    const abort = (): void => controller.abort(new Error('no answer in time'))
    const timer = setTimeout(abort, TIMEOUT_MS)
    signal?.throwIfAborted()
    signal?.addEventListener('abort', abort)
    try {
      const sentAt = Date.now()
      const init = { method: 'POST', headers, body: unshared(body), ...NO_REDIRECTS }
      const response = await send(url.href, { ...init, signal: controller.signal })
      this.#learnTime(response, sentAt)
      this.#learnNews(response, Number(headers[EPOCH_HEADER]))
      const answer = new Uint8Array(await response.arrayBuffer())
      if (response.ok && response.headers.get('content-type') === CBOR_TYPE) return answer
      throw (
        errorIn(response, answer) ??
        new Error(`HTTP status ${response.status}, not from a Ringpost edge`)
      )
    } catch (cause) {
      if (cause instanceof RingpostError) throw cause
      const reason = messageOf((cause instanceof Error && cause.cause) || cause)
      throw new RingpostError('unreachable', `Can't reach the ring at ${url.origin} (${reason})`, {
        cause,
      })
    } finally {
      clearTimeout(timer)
      signal?.removeEventListener('abort', abort)
    }
  }

  #learnNews({ headers, ok }: Response, epochSent: number): void {
    const count = (name: string): number => Number.parseInt(headers.get(name) ?? '', 10) || 0
    const epoch = count(EPOCH_HEADER)
    // An edge that was told our epoch, and answers without one, knows that the backup has ended.
    if (epoch > this.#epoch || (ok && epochSent === this.#epoch)) this.#epoch = epoch
    if (headers.has(TIME_HEADER)) this.generation = count(GENERATION_HEADER)
  }

  #learnTime(response: Response, sentAt: number): void {
    const edgeTime = Number(response.headers.get(TIME_HEADER) ?? Number.NaN)
    if (!Number.isSafeInteger(edgeTime)) return
    const [earliest, latest] = [sentAt + this.#clockOffset, this.now()]
    if (edgeTime < earliest - CLOCK_TOLERANCE_MS || edgeTime > latest + CLOCK_TOLERANCE_MS) {
      this.#clockOffset = edgeTime - Date.now()
    }
  }
}

/** A code from a newer edge is taken as a plain refusal. */
export function refusalError({ code, message }: Refusal): RingpostError {
  return new RingpostError(isEdgeErrorCode(code) ? code : 'forbidden', message)
}

function errorIn({ status, headers }: Response, answer: Uint8Array): RingpostError | undefined {
  try {
    const error = refusalError(v.parse(ErrorBody, JSON.parse(fromUtf8(answer))).error)
    const requestId = headers.get(REQUEST_ID_HEADER)
    if (requestId && status >= 500) error.requestId = requestId
    return error
  } catch {
    return undefined
  }
}
