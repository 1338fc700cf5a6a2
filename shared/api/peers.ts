import * as v from 'valibot'
import { Account } from '../names.ts'
import { Hex256 } from '../schema.ts'
import { route } from './route.ts'

/** Served by the edge. An organisation also puts a copy on its mail domain's web server. */
export const WELL_KNOWN_PATH = '/.well-known/ringpost'

export const peerRoutes = {
  'peers/confirm': route({
    summary:
      "For another organisation's edge: whether a key is now a device of an account. It tells " +
      'nothing to anyone who does not know the key.',
    caller: 'anyone',
    request: v.object({ account: Account, key: Hex256 }),
    response: v.object({ active: v.boolean() }),
  }),
}
