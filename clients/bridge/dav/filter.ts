import { type Filter, instantOf } from '#calendar/internal'
import { Refusal } from './reply.ts'
import { childOf, childrenOf, element, textIn, type Xml } from './xml.ts'

export const COLLATIONS = ['i;ascii-casemap', 'i;unicode-casemap', 'i;octet']

/** Reads a comp-filter, prop-filter or param-filter (RFC 4791 9.7). */
export function readFilter(source: Xml | undefined): Filter {
  const name = source?.attributes.name
  if (!name) throw invalid('A filter is missing, or has no name')
  return {
    name: name.toUpperCase(),
    absent: childOf(source, 'c:is-not-defined') !== undefined,
    span: spanOf(childOf(source, 'c:time-range')),
    text: textTestOf(childOf(source, 'c:text-match')),
    components: childrenOf(source, 'c:comp-filter').map(readFilter),
    properties: childrenOf(source, 'c:prop-filter').map(readFilter),
    parameters: childrenOf(source, 'c:param-filter').map(readFilter),
  }
}

export function spanOf(range: Xml | undefined): Filter['span'] {
  if (!range) return undefined
  const { start = '00010101', end = '99991231' } = range.attributes
  try {
    return { from: instantOf(start, 'UTC'), to: instantOf(end, 'UTC') }
  } catch {
    throw invalid('A time range needs times such as 20260309T090000Z')
  }
}

function textTestOf(match: Xml | undefined): Filter['text'] {
  if (!match) return undefined
  const { collation = 'i;ascii-casemap', 'negate-condition': negate } = match.attributes
  if (!COLLATIONS.includes(collation)) {
    throw new Refusal(403, 'That collation is not supported', element('c:supported-collation'))
  }
  return { contains: textIn(match), exactCase: collation === 'i;octet', negated: negate === 'yes' }
}

function invalid(message: string): Refusal {
  return new Refusal(403, message, element('c:valid-filter'))
}
