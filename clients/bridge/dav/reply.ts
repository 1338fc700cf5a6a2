import { STATUS_CODES } from 'node:http'
import { type ErrorCode, RingpostError } from '#sdk'
import { type Content, element, writeXml, type Xml } from './xml.ts'

export interface Reply {
  status: number
  headers?: Record<string, string>
  body?: string
}

const statuses: Partial<Record<ErrorCode, number>> = {
  malformed: 400,
  unsupported_format: 400,
  forbidden: 403,
  not_found: 404,
  unknown_name: 404,
  already_exists: 409,
  limit_exceeded: 413,
  bad_signature: 502,
  damaged_block: 502,
  missing_block: 502,
  tampering: 502,
  undecryptable: 502,
  awaiting_key: 503,
  restored: 503,
  quota_exceeded: 507,
}

/** Ends a request. `condition` names the rule that it broke, for programs (RFC 4918 16). */
export class Refusal extends Error {
  readonly reply: Reply

  constructor(status: number, message: string, condition?: Xml) {
    super(message)
    const why = element('d:responsedescription', message)
    this.reply = condition
      ? xml(status, element('d:error', condition, why))
      : plain(status, message)
  }
}

/** Undefined for a fault, of which clients are told no details. */
export function replyFor(error: unknown): Reply | undefined {
  if (error instanceof Refusal) return error.reply
  if (!(error instanceof RingpostError)) return undefined
  const status = error.transient ? 503 : statuses[error.code]
  return status === undefined ? undefined : plain(status, error.message)
}

export function plain(status: number, text: string, headers = {}): Reply {
  return {
    status,
    headers: { 'content-type': 'text/plain; charset=utf-8', ...headers },
    body: `${text}\n`,
  }
}

function xml(status: number, root: Xml): Reply {
  return {
    status,
    headers: { 'content-type': 'application/xml; charset=utf-8' },
    body: writeXml(root),
  }
}

export function multistatus(content: Content[]): Reply {
  return xml(207, element('d:multistatus', content))
}

export function response(href: string, ...parts: Xml[]): Xml {
  return element('d:response', element('d:href', href), parts)
}

export function statusOf(status: number): Xml {
  return element('d:status', `HTTP/1.1 ${status} ${STATUS_CODES[status]}`)
}

/** Nothing, if there are no properties. */
export function propstat(status: number, properties: Xml[]): Xml[] {
  if (properties.length === 0) return []
  return [element('d:propstat', element('d:prop', properties), statusOf(status))]
}
