import * as v from 'valibot'
import { Locator } from '../head.ts'
import { Signal } from '../live.ts'
import { Bytes, Count, Id, limited, upTo } from '../schema.ts'
import { Empty, Refusal, route } from './route.ts'

export const liveRoutes = {
  'live/subscribe': route({
    summary:
      "Replaces a listener's subscriptions, for ten minutes. Returns, for each, null or why it was " +
      'refused. The listener must have a socket open, be polling, or `startPolling` now.',
    caller: 'guest',
    request: v.object({
      listener: Id,
      /** Only the first time, or a relay that had lost signals would carry on as if it had not. */
      startPolling: v.boolean(),
      subjects: limited(v.array(Locator), 'subscriptionsPerClient'),
    }),
    response: v.object({ refusals: v.array(v.nullable(Refusal)) }),
  }),
  'live/poll': route({
    summary:
      'Waits for the signals after the first `received`. `not_found` means: start a new listener.',
    caller: 'guest',
    request: v.object({ listener: Id, received: Count, waitMs: upTo('pollMs') }),
    response: v.object({ signals: v.array(Signal) }),
  }),
  'topics/publish': route({
    summary: "Sends a signed event to a topic's present subscribers. Nothing is stored.",
    caller: 'guest',
    request: v.object({ topic: Locator, event: limited(Bytes, 'eventBytes') }),
    response: Empty,
  }),
}
