import type { Content } from '#mail'
import { formatBytes, oneLine } from '../output.ts'

/** One with no value is left out. */
export type Field = [name: string, value: string | null]

/** The text comes last, so it can't pass itself off as any of the fields. */
export function formatContent(fields: Field[], { text, attachments }: Content): string {
  const files = attachments.map(({ filename, mimeType, content }): Field => {
    return ['Attachment', `${filename} (${mimeType}, ${formatBytes(content.length)})`]
  })
  const header = [...fields, ...files].flatMap(([name, value]) =>
    value ? [`${name}: ${oneLine(value)}`] : [],
  )
  return [...header, '', text].join('\n').trimEnd()
}
