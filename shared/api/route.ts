import * as v from 'valibot'
import { matching, type Schema } from '../schema.ts'

/**
 * Who may call a route at all. What they may then touch is for the route to decide.
 * - `anyone` needs no signature.
 * - `key` is any key that signs the request, known or not.
 * - `recovery` is an account's recovery key, which may read the directory.
 * - `visitor` is a member of an organisation that the admin has pinned.
 * - `guest` is a key with a grant.
 * - `member` is a current device of an account.
 * - `admin` is the authority.
 *
 * Each may also call the routes of those before it.
 */
export type Caller = 'anyone' | 'key' | 'recovery' | 'visitor' | 'guest' | 'member' | 'admin'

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

/** Where to go on from. It is opaque, and the empty string is the start. */
export const Resume = matching(/^[!-}]{0,800}$/, 'a position that the edge gave')

export const CBOR_TYPE = 'application/cbor'

export const Refusal = v.object({ code: v.string(), message: v.string() })
export type Refusal = v.InferOutput<typeof Refusal>

/** The JSON body of every answer whose status is not 200. */
export const ErrorBody = v.object({ error: Refusal })
export type ErrorBody = v.InferOutput<typeof ErrorBody>
