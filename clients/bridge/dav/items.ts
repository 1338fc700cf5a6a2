/** GET, PUT, DELETE, COPY and MOVE. */
import type { Precondition } from '#calendar'
import { type ErrorCode, RingpostError } from '#sdk'
import { changedMeanwhile, checkIfMatch, isUnwanted, preconditionOf, taken } from './conditions.ts'
import { plain, Refusal, type Reply } from './reply.ts'
import {
  CALENDAR_TYPE,
  type DavRequest,
  type ItemPlace,
  notFound,
  placeOf,
  resourceAt,
} from './resources.ts'
import { element } from './xml.ts'

/** RFC 4791 5.3.2.1. */
const conditions: Partial<Record<ErrorCode, string>> = {
  malformed: 'c:valid-calendar-data',
  unsupported_format: 'c:valid-calendar-data',
  limit_exceeded: 'c:max-resource-size',
  forbidden: 'd:need-privileges',
}

export async function get(request: DavRequest): Promise<Reply> {
  const resource = await resourceAt(request, placeOf(request, request.path))
  if (resource.type !== 'item' && resource.type !== 'calendar') {
    return plain(200, 'This is a CalDAV server. Give its address to a calendar program.')
  }
  const etag = resource.type === 'item' ? resource.item.etag : resource.view.token
  const headers = { etag: `"${etag}"` }
  checkIfMatch(request, etag)
  if (isUnwanted(request, etag)) return { status: 304, headers }
  const body = resource.type === 'item' ? resource.item.text : resource.view.export()
  return { status: 200, headers: { ...headers, 'content-type': CALENDAR_TYPE }, body }
}

export async function put(request: DavRequest): Promise<Reply> {
  const place = placeOf(request, request.path)
  if (place.type !== 'item') throw new Refusal(405, 'An event goes inside a calendar')
  if (!/^text\/calendar\b/i.test(request.headers['content-type'] ?? CALENDAR_TYPE)) {
    throw new Refusal(415, 'Only text/calendar can be stored', element('c:supported-calendar-data'))
  }
  return save(place, request.body, preconditionOf(request))
}

export async function copy(request: DavRequest): Promise<Reply> {
  return (await copyItem(request, itemPlaceOf(request, request.path))).reply
}

/** This is how Apple's programs put an event in another calendar. It is never in neither. */
export async function move(request: DavRequest): Promise<Reply> {
  const source = itemPlaceOf(request, request.path)
  if (!(await request.calendars.canWrite(source.calendar.name))) {
    throw new Refusal(403, 'You may not change that calendar', element('d:need-privileges'))
  }
  const { reply, etag } = await copyItem(request, source)
  await source.calendar.removeItem(source.name, (current) => {
    if (current?.etag !== etag) throw changedMeanwhile()
  })
  return reply
}

export async function remove(request: DavRequest): Promise<Reply> {
  const place = placeOf(request, request.path)
  if (place.type === 'item') await place.calendar.removeItem(place.name, preconditionOf(request))
  else if (place.type === 'calendar') {
    checkIfMatch(request, (await place.calendar.read()).token)
    await request.calendars.delete(place.calendar.name)
  } else throw new Refusal(403, 'That cannot be deleted')
  return { status: 204 }
}

async function copyItem(
  request: DavRequest,
  source: ItemPlace,
): Promise<{ reply: Reply; etag: string }> {
  const { destination, overwrite } = request.headers
  if (typeof destination !== 'string') throw new Refusal(400, 'Give a Destination')
  const target = itemPlaceOf(request, destination)
  if (target.calendar === source.calendar) {
    throw new Refusal(403, 'An event can go only to another calendar', element('c:no-uid-conflict'))
  }
  const item = (await source.calendar.read()).items.get(source.name)
  if (!item) throw notFound()
  preconditionOf(request)(item)
  const reply = await save(target, item.text, (current) => {
    // The same text is there if an earlier try was cut short.
    if (overwrite === 'F' && current && current.etag !== item.etag) throw taken()
  })
  return { reply, etag: item.etag }
}

function itemPlaceOf(request: DavRequest, href: string): ItemPlace {
  const place = placeOf(request, href)
  if (place.type === 'item') return place
  throw new Refusal(403, 'Only an event can be copied or moved, and only into a calendar')
}

async function save(
  { calendar, name }: ItemPlace,
  text: string,
  check: Precondition,
): Promise<Reply> {
  let existed = false
  try {
    const etag = await calendar.putItem(name, text, (current) => {
      check(current)
      existed = current !== undefined
    })
    return { status: existed ? 204 : 201, headers: { etag: `"${etag}"` } }
  } catch (error) {
    if (!(error instanceof RingpostError)) throw error
    const { code, message } = error
    if (code === 'not_found') throw new Refusal(409, message)
    if (code === 'already_exists') throw new Refusal(409, message, element('c:no-uid-conflict'))
    throw conditions[code] ? new Refusal(403, message, element(conditions[code])) : error
  }
}
