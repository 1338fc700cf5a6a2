import * as v from 'valibot'
import { Locator } from '../head.ts'
import { Account } from '../names.ts'
import { Quota } from '../quota.ts'
import { Bytes, Count } from '../schema.ts'
import { route } from './route.ts'

/** The bytes that an account, a grant or a share keeps in the ring, and its quota. */
export const Usage = v.object({ bytes: Count, quota: Quota })
export type Usage = v.InferOutput<typeof Usage>

export const usageRoutes = {
  'usage/read': route({
    summary:
      'The bytes that an account, a grant, a queue or a space keeps in the ring, and its quota.',
    caller: 'guest',
    request: v.union([
      v.object({ account: Account }),
      v.object({ grant: Bytes }),
      v.object({ share: Locator }),
    ]),
    response: Usage,
  }),
}
