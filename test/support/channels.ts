import { hashSync } from '#shared/hash'

/** What the requests that a network carried did to blocks, as sets of handles. */
export function chunkTraffic(...networks) {
  const requests = (route) => networks.flatMap((it) => it.requestsTo(route))
  const handles = (route) =>
    requests(route).flatMap(({ holdings }) =>
      holdings.flatMap(({ hold, handles }) => (hold.space ? handles : [])),
    )
  const withPointers = requests('heads/write')
    .filter(({ head }) => Buffer.from(head).includes('fresh'))
    .flatMap(({ frames }) => frames.map(hashSync))
  const released = new Set(handles('blocks/release'))
  const sent = new Set([...handles('blocks/put'), ...withPointers])
  return { sent, released, held: sent.difference(released) }
}

/** The handles of all the chunks of a channel's newest version. */
export async function reachedIn(channel) {
  return new Set((await channel.loadAll((await channel.read()).root)).keys())
}

/** An object of about `bytes` of JSON, whose members are `row0`, `row1` and so on. */
export function rows(bytes) {
  const row = (index) => [`row${index}`, { count: 0, text: `${index} `.padEnd(165, 'text ') }]
  return Object.fromEntries(Array.from({ length: Math.ceil(bytes / 198) }, (_, it) => row(it)))
}
