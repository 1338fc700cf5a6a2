/** Elements are named with the prefixes below, whatever prefixes a client chose. */
import { DOMParser, type Element, onErrorStopParsing } from '@xmldom/xmldom'
import { RingpostError } from '#sdk'
import { checkLimit } from '#shared/limits'

const NAMESPACES = {
  d: 'DAV:',
  c: 'urn:ietf:params:xml:ns:caldav',
  cs: 'http://calendarserver.org/ns/',
  a: 'http://apple.com/ns/ical/',
}
const PREFIXES = new Map(Object.entries(NAMESPACES).map(([prefix, uri]) => [uri, prefix]))

export interface Xml {
  /** As `d:href`, or `{namespace}name` in any other namespace. */
  name: string
  attributes: Record<string, string>
  children: Content[]
}

export type Content = Xml | string

export function element(name: string, ...children: (Content | Content[])[]): Xml {
  return { name, attributes: {}, children: children.flat() }
}

export function childrenOf(parent: Xml | undefined, name?: string): Xml[] {
  const elements = parent?.children.filter((it) => typeof it !== 'string') ?? []
  return elements.filter((it) => name === undefined || it.name === name)
}

export function childOf(parent: Xml | undefined, name: string): Xml | undefined {
  return childrenOf(parent, name)[0]
}

export function textIn(parent: Xml | undefined): string {
  return parent?.children.filter((it) => typeof it === 'string').join('') ?? ''
}

/** Undefined for an empty body. With no DOCTYPE there are no entities to expand or fetch. */
export function parseXml(text: string): Xml | undefined {
  if (text.trim() === '') return undefined
  if (/<!DOCTYPE/i.test(text))
    throw new RingpostError('malformed', 'The XML may not have a DOCTYPE')
  checkLimit('valuesPerRequest', text.match(/<[^/]|=/g)?.length ?? 0, 'The number of XML nodes')
  let root: Element | null
  try {
    const parser = new DOMParser({ onError: onErrorStopParsing, locator: false })
    root = parser.parseFromString(text, 'application/xml').documentElement
  } catch (cause) {
    throw new RingpostError('malformed', 'The body is not well-formed XML', { cause })
  }
  return root ? convert(root, 1) : undefined
}

function convert(source: Element, depth: number): Xml {
  checkLimit('nesting', depth, 'The nesting of the XML')
  const namespace = source.namespaceURI ?? ''
  const prefix = PREFIXES.get(namespace)
  return {
    name: (prefix ? `${prefix}:` : `{${namespace}}`) + source.localName,
    attributes: Object.fromEntries([...source.attributes].map(({ name, value }) => [name, value])),
    children: [...source.childNodes].flatMap((node): Content[] => {
      if (node.nodeType === node.ELEMENT_NODE) return [convert(node as Element, depth + 1)]
      const isText = node.nodeType === node.TEXT_NODE || node.nodeType === node.CDATA_SECTION_NODE
      return isText ? [node.nodeValue ?? ''] : []
    }),
  }
}

export function writeXml(root: Xml): string {
  const declared = Object.entries(NAMESPACES).map(([prefix, uri]) => [`xmlns:${prefix}`, uri])
  const whole = write({ ...root, attributes: Object.fromEntries(declared) })
  return `<?xml version="1.0" encoding="utf-8"?>\n${whole}\n`
}

function write(content: Content): string {
  if (typeof content === 'string') return escaped(content)
  const [, xmlns, name = content.name] = /^\{(.*)\}(.*)$/s.exec(content.name) ?? []
  const attributes = Object.entries({ ...content.attributes, ...(xmlns ? { xmlns } : {}) })
  const tag = [name, ...attributes.map(([key, value]) => `${key}="${escaped(value)}"`)].join(' ')
  const inner = content.children.map(write).join('')
  return inner === '' ? `<${tag}/>` : `<${tag}>${inner}</${name}>`
}

/** A bare CR would reach the client as LF, and XML can't hold other control characters at all. */
function escaped(text: string): string {
  return text
    .replace(/[^\t\n\r -\ufffd]/g, '\ufffd')
    .replace(/[&<>"\r]/g, (it) => `&#${it.charCodeAt(0)};`)
}
