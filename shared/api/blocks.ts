import * as v from 'valibot'
import { BlockPointer, Holding } from '../block.ts'
import { Bytes, limited } from '../schema.ts'
import { Empty, route } from './route.ts'

const Holdings = limited(v.array(Holding), 'holdsPerRequest')

export const blockRoutes = {
  'blocks/put': route({
    summary: 'Stores blocks and takes holds. A held block that is not sent must be stored already.',
    caller: 'member',
    request: v.object({
      blocks: limited(v.array(limited(Bytes, 'blockBytes')), 'blocksPerRequest'),
      holdings: Holdings,
    }),
    response: Empty,
  }),
  'blocks/get': route({
    summary: 'Returns blocks in the order asked for.',
    caller: 'member',
    request: v.object({ blocks: limited(v.array(BlockPointer), 'blocksPerRequest') }),
    response: v.object({ blocks: v.array(Bytes) }),
  }),
  'blocks/release': route({
    summary: 'Releases holds for good.',
    caller: 'member',
    request: v.object({ holdings: Holdings }),
    response: Empty,
  }),
}
