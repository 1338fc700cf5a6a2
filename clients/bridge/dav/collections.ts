/** The methods that read and write properties. */
import type { Details } from '#calendar'
import { hasCode } from '#shared/errors'
import { DETAILS, describe } from './properties.ts'
import { multistatus, propstat, Refusal, type Reply, response } from './reply.ts'
import { type DavRequest, membersOf, placeOf, resourceAt } from './resources.ts'
import { childOf, childrenOf, element, parseXml, textIn, type Xml } from './xml.ts'

export async function propfind(request: DavRequest): Promise<Reply> {
  const query = parseXml(request.body)
  const resource = await resourceAt(request, placeOf(request, request.path))
  const { depth = 'infinity' } = request.headers
  if (depth !== '0' && depth !== '1' && (resource.type === 'root' || resource.type === 'home')) {
    throw new Refusal(403, 'Give a Depth of 0 or 1', element('d:propfind-finite-depth'))
  }
  const all = [resource, ...(depth === '0' ? [] : await membersOf(request, resource))]
  return multistatus(await Promise.all(all.map((it) => describe(request, it, query))))
}

/** All or nothing (RFC 4918 9.2). */
export async function proppatch(request: DavRequest): Promise<Reply> {
  const updates = updatesIn(parseXml(request.body))
  if (updates.size === 0) throw new Refusal(400, 'The request sets no property')
  const resource = await resourceAt(request, placeOf(request, request.path))
  const calendar = resource.type === 'calendar' && (await resource.writable()) && resource.calendar
  const answer = (status: number, names: string[]): Xml[] =>
    propstat(
      status,
      names.map((name) => element(name)),
    )
  const names = [...updates.keys()]
  const refused = names.filter((name) => !calendar || !DETAILS.has(name))
  if (!calendar || refused.length > 0) {
    const others = names.filter((name) => calendar && DETAILS.has(name))
    return multistatus([response(resource.href, ...answer(403, refused), ...answer(424, others))])
  }
  const details = detailsIn(updates)
  // The owner's name is added when the title is shown, and programs send it back.
  await calendar.describe({ ...details, title: details.title?.replace(` (${calendar.owner})`, '') })
  return multistatus([response(resource.href, ...answer(200, names))])
}

/** Properties that are not kept are passed over, as Apple's programs always send some. */
export async function mkcalendar(request: DavRequest): Promise<Reply> {
  const details = detailsIn(updatesIn(parseXml(request.body)))
  const place = placeOf(request, request.path)
  if (place.type !== 'calendar' || place.calendar.owner !== request.user) {
    throw new Refusal(
      403,
      'A calendar goes directly in /calendars/',
      element('c:calendar-collection-location-ok'),
    )
  }
  await request.calendars.create(place.calendar.name, details).catch((error: unknown) => {
    if (!hasCode(error, 'already_exists')) throw error
    throw new Refusal(405, error.message, element('d:resource-must-be-null'))
  })
  return { status: 201 }
}

/** RFC 5689, which is how vdirsyncer makes a calendar. */
export function mkcol(request: DavRequest): Promise<Reply> {
  const asked = childrenOf(parseXml(request.body), 'd:set').map((it) => childOf(it, 'd:prop'))
  if (asked.some((it) => childOf(childOf(it, 'd:resourcetype'), 'c:calendar')))
    return mkcalendar(request)
  throw new Refusal(403, 'Only calendars can be made here', element('d:valid-resourcetype'))
}

/** The new text of each property that is set or removed. */
function updatesIn(body: Xml | undefined): Map<string, string> {
  const steps = childrenOf(body).filter(({ name }) => name === 'd:set' || name === 'd:remove')
  return new Map(
    steps.flatMap((step) =>
      childrenOf(childOf(step, 'd:prop')).map((it) => [
        it.name,
        step.name === 'd:set' ? textIn(it).trim() : '',
      ]),
    ),
  )
}

function detailsIn(updates: Map<string, string>): Partial<Details> {
  return Object.fromEntries([...DETAILS].map(([name, detail]) => [detail, updates.get(name)]))
}
