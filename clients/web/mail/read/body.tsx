import type { Attachment } from '#mail'
import { formatBytes, plain } from '../../format.ts'
import { download } from '../../ui/download.ts'
import { useLoad } from '../../ui/hooks.ts'
import { Icon } from '../../ui/icon.tsx'
import { LinkedText } from '../../ui/linked-text.tsx'
import { Loaded } from '../../ui/states.tsx'
import { formatMailboxes } from '../compose/addresses.ts'
import { HtmlBody } from './html-body.tsx'
import { type Parsed, parse } from './parse.ts'
import { isEmbedded } from './sanitize.ts'

/** How deep, and how many, attached messages are shown. The others can still be saved. */
const MAX_NESTING = 3
const MAX_ENCLOSED = 10
/** A quotation at the end that is at least this long is folded. */
const FOLDED_LINES = 4

interface BodyProps {
  content: Parsed
  asText?: boolean
  depth?: number
}

export function Body({ content: { text, html, attachments }, asText, depth = 0 }: BodyProps) {
  const shownHtml = asText || !html?.trim() ? null : html
  const files = attachments.filter((it) => !isEmbedded(it, shownHtml))
  const enclosed = files.filter(({ mimeType }) => mimeType === 'message/rfc822')
  return (
    <div class="message-body">
      {shownHtml && <HtmlBody html={shownHtml} attachments={attachments} />}
      {!shownHtml && text.trim() && <TextBody text={text} />}
      {!shownHtml && !text.trim() && files.length === 0 && <small>This message has no text.</small>}
      {files.length > 0 && (
        <ul class="files" aria-label="Attachments">
          {files.map((file, at) => (
            <li key={at}>
              <button
                type="button"
                class="file"
                onClick={() => download(file.filename, file.content)}
              >
                <Icon name="download" title="Download" />
                <span class="clipped">{plain(file.filename)}</span>
                <small>{formatBytes(file.content.length)}</small>
              </button>
            </li>
          ))}
        </ul>
      )}
      {depth < MAX_NESTING &&
        enclosed
          .slice(0, MAX_ENCLOSED)
          .map((file, at) => <Enclosed key={at} file={file} depth={depth + 1} />)}
    </div>
  )
}

function TextBody({ text }: { text: string }) {
  const lines = text.trimEnd().split(/\r?\n/)
  const end = lines.findLastIndex((line) => line !== '' && !line.startsWith('>')) + 1
  const folds = end > 0 && lines.length - end >= FOLDED_LINES
  return (
    <div class="text-body" dir="auto">
      <LinkedText text={(folds ? lines.slice(0, end) : lines).join('\n')} />
      {folds && (
        <details>
          <summary>Quoted text</summary>
          <LinkedText text={lines.slice(end).join('\n')} />
        </details>
      )}
    </div>
  )
}

function Enclosed({ file, depth }: { file: Attachment; depth: number }) {
  return (
    <div class="enclosed">
      <Loaded from={useLoad(() => parse(file.content), [file])}>
        {(content) => (
          <>
            <strong>{plain(content.subject) || '(no subject)'}</strong>
            <small>
              An attached message, not verified. It says it is from{' '}
              {plain(formatMailboxes(content.from)) || 'nobody'}.
            </small>
            <Body content={content} depth={depth} />
          </>
        )}
      </Loaded>
    </div>
  )
}
