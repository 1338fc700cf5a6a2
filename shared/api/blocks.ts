import * as v from 'valibot'
import { BlockPointer, Holding } from '../block.ts'
import { Locator } from '../head.ts'
import { Account } from '../names.ts'
import { Bytes, Count, Hex256, Id, limited } from '../schema.ts'
import { Empty, Resume, route } from './route.ts'

const Holdings = limited(v.array(Holding), 'holdsPerRequest')

export const blockRoutes = {
  'blocks/put': route({
    summary: 'Stores blocks and takes holds. A held block that is not sent must be stored already.',
    caller: 'guest',
    request: v.object({
      blocks: limited(v.array(limited(Bytes, 'blockBytes')), 'blocksPerRequest'),
      holdings: Holdings,
    }),
    response: Empty,
  }),
  'blocks/get': route({
    summary: 'Returns blocks in the order asked for.',
    caller: 'recovery',
    request: v.object({ blocks: limited(v.array(BlockPointer), 'blocksPerRequest') }),
    response: v.object({ blocks: v.array(Bytes) }),
  }),
  'blocks/untaken': route({
    summary: "A page of the recipients who have not yet released a notice's hold on a block.",
    caller: 'member',
    request: v.object({ handle: Hex256, holder: Account, reference: Id, after: Resume }),
    response: v.object({ recipients: v.array(v.string()), next: v.nullable(Resume) }),
  }),
  'blocks/purge': route({
    summary: "Releases some of a deleted space's holds. Repeat while there may be `more`.",
    caller: 'member',
    request: v.object({ space: Locator }),
    response: v.object({ more: v.boolean() }),
  }),
  'blocks/release': route({
    summary: 'Releases holds for good, unless the ring has been restored since `generation`.',
    caller: 'visitor',
    request: v.object({ holdings: Holdings, generation: Count }),
    response: Empty,
  }),
}
