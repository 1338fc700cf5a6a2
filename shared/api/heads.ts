import * as v from 'valibot'
import { Locator } from '../head.ts'
import { Account, Domain } from '../names.ts'
import { Bytes, Hex256, limited, matching } from '../schema.ts'
import { route } from './route.ts'

/** In place of a domain, it lists the name `registry@DOMAIN` of every domain and peer. */
export const ALL_REGISTRIES = '*'

const SignedHead = limited(Bytes, 'headBytes')
const Frame = limited(Bytes, 'frameBytes')
const ListedName = limited(matching(/^[a-z0-9._+@/-]*$/, 'part of a name or label'), 'nameLength')

/** The newest decided version. It is the one that was sent if that won. */
const Written = v.object({ head: v.nullable(v.union([v.literal('written'), SignedHead])) })

export const headRoutes = {
  'heads/read': route({
    summary: 'Returns the newest decided version of each head, unless it is the `known` one.',
    caller: 'recovery',
    request: v.object({
      heads: limited(
        v.array(
          v.object({
            ...Locator.entries,
            known: v.optional(Hex256),
            withChunks: v.optional(v.boolean()),
          }),
        ),
        'headsPerRead',
      ),
      allowStale: v.boolean(),
    }),
    response: v.object({
      heads: v.array(
        v.object({
          head: v.nullable(v.union([v.literal('unchanged'), SignedHead])),
          stale: v.boolean(),
          /** If asked for, the chunks that a channel's pointer lists. */
          chunks: v.optional(v.array(Bytes)),
        }),
      ),
    }),
  }),
  'heads/write': route({
    summary:
      'Compare-and-set. For a log or a directory entry, `frames` are the ones appended, and for a channel the chunks listed.',
    caller: 'guest',
    request: v.object({ head: SignedHead, frames: limited(v.array(Frame), 'framesPerWrite') }),
    response: Written,
  }),
  'heads/list': route({
    summary:
      "A page of an account's labels, a domain's names, or with `*` all registries. A few may turn out not to exist.",
    caller: 'member',
    request: v.object({
      of: v.union([Account, Domain, v.literal(ALL_REGISTRIES)]),
      prefix: ListedName,
      after: ListedName,
    }),
    response: v.object({ names: v.array(ListedName), next: v.nullable(ListedName) }),
  }),
  'heads/shared': route({
    summary:
      'A page of the queues, topics and spaces that name `of`, or a group that it is in, and that the caller may use.',
    caller: 'member',
    request: v.object({ of: Account, prefix: ListedName, after: ListedName }),
    response: v.object({
      shares: limited(v.array(Locator), 'headsPerRead'),
      next: v.nullable(ListedName),
    }),
  }),
  'heads/enrol': route({
    summary: 'Like heads/write, for a directory change signed by an invite key or a recovery key.',
    caller: 'key',
    request: v.object({ head: SignedHead, frames: v.pipe(v.array(Frame), v.length(1)) }),
    response: Written,
  }),
}
