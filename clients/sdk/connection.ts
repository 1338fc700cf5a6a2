import type { RequestOf, ResponseOf, RouteName } from '#shared/api/index'
import type { Transport, Voice } from './transport.ts'

/** A transport with a voice: what the parts of the SDK use to reach the ring. */
export class Connection {
  readonly transport: Transport
  readonly authority: string
  readonly #voice: () => Voice

  constructor(transport: Transport, voice: () => Voice) {
    this.transport = transport
    this.authority = transport.organisation.authority
    this.#voice = voice
  }

  /** A device's voice names the newest version of its entry that it knows, so it can change. */
  get voice(): Voice {
    return this.#voice()
  }

  call<R extends RouteName>(
    name: R,
    request: RequestOf<R>,
    signal?: AbortSignal,
  ): Promise<ResponseOf<R>> {
    return this.transport.call(name, request, this.voice, signal)
  }

  now(): number {
    return this.transport.now()
  }
}
