/** GET, PUT and DELETE. */
import type { Precondition } from '#calendar'
import { type ErrorCode, RingpostError } from '#sdk'
import { plain, Refusal, type Reply } from './reply.ts'
import { CALENDAR_TYPE, type DavRequest, placeOf, resourceAt } from './resources.ts'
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
  if (isAmong(etag, request.headers['if-none-match']?.replaceAll('W/', '')))
    return { status: 304, headers }
  const body = resource.type === 'item' ? resource.item.text : resource.view.export()
  return { status: 200, headers: { ...headers, 'content-type': CALENDAR_TYPE }, body }
}

export async function put(request: DavRequest): Promise<Reply> {
  const place = placeOf(request, request.path)
  if (place.type !== 'item') throw new Refusal(405, 'An event goes inside a calendar')
  if (!/^text\/calendar\b/i.test(request.headers['content-type'] ?? CALENDAR_TYPE)) {
    throw new Refusal(415, 'Only text/calendar can be stored', element('c:supported-calendar-data'))
  }
  const check = preconditionOf(request)
  let existed = false
  try {
    const etag = await place.calendar.putItem(place.name, request.body, (current) => {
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

export async function remove(request: DavRequest): Promise<Reply> {
  const place = placeOf(request, request.path)
  if (place.type === 'item') await place.calendar.removeItem(place.name, preconditionOf(request))
  else if (place.type === 'calendar') {
    checkIfMatch(request, (await place.calendar.read()).token)
    await request.calendars.delete(place.calendar.name)
  } else throw new Refusal(403, 'That cannot be deleted')
  return { status: 204 }
}

/** It runs inside the log's transaction, so of two racing writers only one can pass. */
function preconditionOf(request: DavRequest): Precondition {
  return (current) => {
    checkIfMatch(request, current?.etag)
    if (isAmong(current?.etag, request.headers['if-none-match']?.replaceAll('W/', ''))) {
      throw new Refusal(412, 'There is something at that address already')
    }
  }
}

function checkIfMatch({ headers }: DavRequest, etag: string | undefined): void {
  const wanted = headers['if-match']
  if (wanted !== undefined && !isAmong(etag, wanted)) {
    throw new Refusal(412, 'It has been changed or deleted meanwhile')
  }
}

function isAmong(etag: string | undefined, header = ''): boolean {
  const tags = header.split(',').map((tag) => tag.trim())
  return etag !== undefined && (tags.includes('*') || tags.includes(`"${etag}"`))
}
