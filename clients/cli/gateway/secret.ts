import * as v from 'valibot'
import { Gateway } from '#gateway'
import { Ringpost, type Storage } from '#sdk'
import { decodeVersioned } from '#shared/cbor'

/** A gateway's keys, as the Email Worker takes them. No other kind of home gives them up. */
export async function gatewaySecret(
  storage: Storage,
  network: { fetch?: typeof fetch } = {},
): Promise<string> {
  await Gateway.open(await Ringpost.open({ storage, ...network }))
  const keys = (await storage.get('keys')) as Uint8Array
  if (decodeVersioned(v.object({ admin: v.optional(v.unknown()) }), keys, 'the key file').admin) {
    throw new Error("This home has the authority's key too. Give the gateway a home of its own")
  }
  return Buffer.from(keys).toString('base64')
}
