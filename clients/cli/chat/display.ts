import type { Message, Summary } from '#chat'
import { formatBytes, formatTime, oneLine, printable, table } from '../output.ts'

const PREVIEW_LENGTH = 48

/** With no keys in it. */
export function messageJson(message: Message): object {
  const { number, id, sender, time, text, attachments, edited, deleted } = message
  return {
    number,
    id,
    sender,
    time: new Date(time).toISOString(),
    text,
    attachments: attachments.map(({ filename, mimeType, reference: { size } }) => ({
      filename,
      mimeType,
      size,
    })),
    edited: edited === null ? null : new Date(edited).toISOString(),
    deleted,
  }
}

/** What there is to say about a message, apart from its text. */
export function remarksOn({ attachments, edited, deleted }: Message): string[] {
  if (deleted) return ['deleted']
  const files = attachments.map(
    ({ filename, reference }) => `attached: ${oneLine(filename)}, ${formatBytes(reference.size)}`,
  )
  return edited === null ? files : ['edited', ...files]
}

export function linesOf({ text }: Message): string[] {
  return text === '' ? [] : printable(text).split('\n')
}

/** Its text is indented, so that none of it can pass for another message. */
export function messageText(message: Message): string {
  const remarks = remarksOn(message).map((it) => `[${it}]`)
  const heading = [message.number, formatTime(message.time), message.sender, ...remarks]
  return [heading.join('  '), ...linesOf(message).map((line) => `    ${line}`)].join('\n')
}

export function summaryTable(summaries: Summary[], show = (name: string) => name): string {
  const rows = summaries.map(({ address, unread, last, problem }) => [
    show(address),
    unreadText(unread),
    last ? formatTime(last.time) : '',
    problem ?? (last ? `${show(last.sender)}: ${preview(last)}` : ''),
  ])
  return rows.length > 0 ? table([['CONVERSATION', 'UNREAD', 'LAST', 'MESSAGE'], ...rows]) : ''
}

export function unreadText(unread: number): string {
  return unread > 99 ? '99+' : `${unread || ''}`
}

function preview(message: Message): string {
  const characters = [...oneLine(message.text || `[${remarksOn(message)[0] ?? ''}]`)]
  return (
    characters.slice(0, PREVIEW_LENGTH).join('') + (characters.length > PREVIEW_LENGTH ? '…' : '')
  )
}
