import * as v from 'valibot'
import type { Schema } from '../schema.ts'

/**
 * Who may call a route at all. What they may then touch is for the route to decide.
 * - `anyone` needs no signature.
 * - `key` is any key that signs the request, known or not.
 * - `member` is a current device of an account, or the authority.
 * - `admin` is the authority.
 */
export type Caller = 'anyone' | 'key' | 'member' | 'admin'

/** `POST /v1/<name>`, with CBOR both ways. */
export interface Route<Request = unknown, Response = unknown> {
  summary: string
  caller: Caller
  request: Schema<Request>
  response: Schema<Response>
}

export function route<Request, Response>(it: Route<Request, Response>): Route<Request, Response> {
  return it
}

export const Empty = v.object({})

export const CBOR_TYPE = 'application/cbor'

export const Refusal = v.object({ code: v.string(), message: v.string() })
export type Refusal = v.InferOutput<typeof Refusal>

/** The JSON body of every answer whose status is not 200. */
export const ErrorBody = v.object({ error: Refusal })
export type ErrorBody = v.InferOutput<typeof ErrorBody>
