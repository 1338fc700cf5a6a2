import { matches } from '#calendar/internal'
import { unique } from '#shared/collections'
import { readFilter } from './filter.ts'
import { describe, TOKEN_PREFIX } from './properties.ts'
import { multistatus, Refusal, type Reply, response, statusOf } from './reply.ts'
import {
  type CalendarResource,
  type DavRequest,
  hrefIn,
  itemIn,
  placeOf,
  readCalendar,
} from './resources.ts'
import { childOf, childrenOf, element, parseXml, textIn, type Xml } from './xml.ts'

type Report = (request: DavRequest, parent: CalendarResource, query: Xml) => Promise<Xml[]>

const reports: Record<string, Report> = {
  'c:calendar-query': search,
  'c:calendar-multiget': multiget,
  'd:sync-collection': synchronise,
}

export async function report(request: DavRequest): Promise<Reply> {
  const query = parseXml(request.body)
  const place = placeOf(request, request.path)
  const run = reports[query?.name ?? '']
  if (!query || !run || !('calendar' in place)) {
    throw new Refusal(403, 'That report is not supported here', element('d:supported-report'))
  }
  const href = place.href.replace(/[^/]*$/, '')
  const parent = await readCalendar(request, { type: 'calendar', href, calendar: place.calendar })
  return multistatus(await run(request, parent, query))
}

function search(request: DavRequest, parent: CalendarResource, query: Xml): Promise<Xml[]> {
  const filter = readFilter(childOf(childOf(query, 'c:filter'), 'c:comp-filter'))
  const place = placeOf(request, request.path)
  const found = [...parent.view.items.values()].filter(
    (item) => (place.type !== 'item' || place.name === item.name) && matches(item, filter),
  )
  return Promise.all(found.map((item) => describe(request, itemIn(parent, item), query)))
}

function multiget(request: DavRequest, parent: CalendarResource, query: Xml): Promise<Xml[]> {
  const hrefs = unique(childrenOf(query, 'd:href').map((it) => textIn(it).trim()))
  const itemAt = (href: string) => {
    try {
      const place = placeOf(request, href)
      const isHere = place.type === 'item' && place.calendar === parent.calendar
      return isHere ? parent.view.items.get(place.name) : undefined
    } catch {
      return undefined
    }
  }
  return Promise.all(
    hrefs.map((href) => {
      const item = itemAt(href)
      // Clients look for the address as they spelt it.
      return item
        ? describe(request, { ...itemIn(parent, item), href }, query)
        : response(href, statusOf(404))
    }),
  )
}

/** RFC 6578. */
async function synchronise(
  request: DavRequest,
  parent: CalendarResource,
  query: Xml,
): Promise<Xml[]> {
  const { view } = parent
  const token = textIn(childOf(query, 'd:sync-token')).trim()
  const changes = token
    ? view.changesSince(token.replace(TOKEN_PREFIX, ''))
    : { changed: [...view.items.values()], removed: [] }
  if (!changes)
    throw new Refusal(
      403,
      "The token is too old, or not this calendar's",
      element('d:valid-sync-token'),
    )
  const { changed, removed } = changes
  const most = Number(textIn(childOf(childOf(query, 'd:limit'), 'd:nresults')) || Infinity)
  if (changed.length + removed.length > most) {
    throw new Refusal(
      507,
      'There are more changes than that',
      element('d:number-of-matches-within-limits'),
    )
  }
  return [
    ...(await Promise.all(changed.map((item) => describe(request, itemIn(parent, item), query)))),
    ...removed.map((name) => response(hrefIn(parent, name), statusOf(404))),
    element('d:sync-token', TOKEN_PREFIX + view.token),
  ]
}
