import type { Calendar, CalendarView, Details } from '#calendar'
import { expanded, KINDS } from '#calendar/internal'
import { limits } from '#sdk'
import { COLLATIONS, spanOf } from './filter.ts'
import { propstat, response, statusOf } from './reply.ts'
import {
  type Account,
  CALENDAR_TYPE,
  HOME,
  type ItemResource,
  PRINCIPAL,
  type Resource,
} from './resources.ts'
import { type Content, childOf, childrenOf, element, type Xml } from './xml.ts'

/** Sync tokens have to be URIs. */
export const TOKEN_PREFIX = 'urn:ringpost:sync:'

/** The properties that clients may set, and where each is kept. */
export const DETAILS = new Map<string, keyof Details>([
  ['d:displayname', 'title'],
  ['c:calendar-description', 'description'],
  ['a:calendar-color', 'color'],
  ['a:calendar-order', 'order'],
])

const REPORTS = ['c:calendar-query', 'c:calendar-multiget', 'd:sync-collection']
const ONLY_BY_NAME = ['c:calendar-data', 'd:current-user-privilege-set', 'd:sync-token']

type Value = Content | Content[]
type Properties = Record<string, Value | ((asked: Xml) => Value | Promise<Value>)>

/** One resource's part of the answer to a PROPFIND or a REPORT, whose body is `query`. */
export async function describe(
  account: Account,
  resource: Resource,
  query: Xml | undefined,
): Promise<Xml> {
  const properties: Properties = {
    'd:current-user-principal': href(PRINCIPAL),
    'd:current-user-privilege-set': () => privileges(resource),
    ...propertiesOf(account, resource),
  }
  const all = Object.keys(properties).map((name) => element(name))
  if (childOf(query, 'd:propname')) return response(resource.href, ...propstat(200, all))
  const named = childOf(query, 'd:prop')
  const usual = all.filter(({ name }) => !ONLY_BY_NAME.includes(name))
  const asked = named ? childrenOf(named) : [...usual, ...childrenOf(childOf(query, 'd:include'))]
  const [found, missing]: [Xml[], Xml[]] = [[], []]
  for (const property of new Map(asked.map((it) => [it.name, it])).values()) {
    const { name } = property
    const value = properties[name]
    if (value === undefined) missing.push(element(name))
    else found.push(element(name, typeof value === 'function' ? await value(property) : value))
  }
  if (asked.length === 0) return response(resource.href, statusOf(200))
  return response(resource.href, ...propstat(200, found), ...propstat(404, missing))
}

function propertiesOf({ user }: Account, resource: Resource): Properties {
  if (resource.type === 'item') return itemProperties(resource)
  if (resource.type === 'unreadable') return calendarProperties(user, resource.calendar, '')
  if (resource.type === 'calendar') {
    const { calendar, view } = resource
    return { ...viewProperties(view), ...calendarProperties(user, calendar, view.details.title) }
  }
  const kinds = ['d:collection', ...(resource.type === 'principal' ? ['d:principal'] : [])]
  return {
    'd:resourcetype': kinds.map((kind) => element(kind)),
    'd:displayname': user,
    'd:owner': href(PRINCIPAL),
    'd:principal-URL': href(PRINCIPAL),
    'd:principal-collection-set': href('/'),
    'd:supported-report-set': [],
    'c:calendar-home-set': href(HOME),
    'c:calendar-user-address-set': href(`mailto:${user}`),
  }
}

function viewProperties({ details, token }: CalendarView): Properties {
  const kept = [...DETAILS].map(([name, detail]) => [name, details[detail]])
  return {
    ...Object.fromEntries(kept.filter(([, value]) => value)),
    'd:getetag': `"${token}"`,
    'd:sync-token': TOKEN_PREFIX + token,
    'cs:getctag': token,
  }
}

function calendarProperties(user: string, calendar: Calendar, given: string): Properties {
  const isOwn = calendar.owner === user
  const title = given || calendar.name.slice(calendar.owner.length + 1)
  return {
    ...(isOwn ? { 'd:owner': href(PRINCIPAL) } : {}),
    // Anyone can share a calendar with anyone, so it must not pass for one's own.
    'd:displayname': isOwn ? title : `${title} (${calendar.owner})`,
    'd:resourcetype': [element('d:collection'), element('c:calendar')],
    'd:supported-report-set': REPORTS.map((name) =>
      element('d:supported-report', element('d:report', element(name))),
    ),
    'c:supported-collation-set': COLLATIONS.map((name) => element('c:supported-collation', name)),
    'c:supported-calendar-component-set': KINDS.map((name) => ({
      ...element('c:comp'),
      attributes: { name },
    })),
    'c:supported-calendar-data': {
      ...element('c:calendar-data'),
      attributes: { 'content-type': 'text/calendar', version: '2.0' },
    },
    'c:max-resource-size': String(limits.calendarItemBytes),
  }
}

function itemProperties({ item }: ItemResource): Properties {
  return {
    'd:resourcetype': [],
    'd:getetag': `"${item.etag}"`,
    'd:getcontenttype': CALENDAR_TYPE,
    'd:getcontentlength': () => String(Buffer.byteLength(item.text)),
    'c:calendar-data': (asked) => {
      const span = spanOf(childOf(asked, 'c:expand'))
      return span ? expanded(item, span) : item.text
    },
  }
}

async function privileges(resource: Resource): Promise<Xml[]> {
  // A program that is told that it can't write may throw its waiting changes away.
  const assumed = resource.type === 'home' || resource.type === 'unreadable'
  const writable = 'writable' in resource ? await resource.writable() : assumed
  const writing = ['write', 'write-content', 'write-properties', 'bind', 'unbind']
  const names = ['read', 'read-current-user-privilege-set', ...(writable ? writing : [])]
  return names.map((name) => element('d:privilege', element(`d:${name}`)))
}

function href(target: string): Xml {
  return element('d:href', target)
}
