import { useEffect, useRef, useState } from 'preact/hooks'
import type { Attachment } from '#mail'
import { messageOf } from '#shared/errors'
import { Button } from '../../ui/button.tsx'
import { Notice } from '../../ui/states.tsx'
import { hideReferrer, sanitize } from './sanitize.ts'

/** A sender's styles can make a page grow with its frame, so it is measured only so often. */
const MAX_RESIZES = 50
const MAX_HEIGHT = 50_000

/** Mail is written for white paper, so it gets that in the dark too. */
const PAPER = `
  html { color-scheme: light; background: #fff; color: #1a2120; overflow-y: auto }
  html, body { height: auto !important; min-height: 0 !important }
  body { display: flow-root; margin: 0; padding: 14px; overflow-wrap: break-word;
    font: 15px/1.5 -apple-system, "Segoe UI", Inter, Roboto, system-ui, sans-serif }
  body > :first-child { margin-top: 0 }
  body > :last-child { margin-bottom: 0 }
  img { max-width: 100%; object-fit: contain }
  pre { white-space: pre-wrap }
  blockquote { margin: 0.5em 0; padding-left: 1em; border-left: 2px solid #c9ccc7 }`

/** HTML mail, in a frame that can run no script and make no request until images are asked for. */
export function HtmlBody({ html, attachments }: { html: string; attachments: Attachment[] }) {
  const [remoteImages, setRemoteImages] = useState(false)
  const [shown, setShown] = useState<{ hasRemoteImages?: boolean; problem?: string }>()
  const sizes = useRef<ResizeObserver | null>(null)
  useEffect(() => () => sizes.current?.disconnect(), [])

  async function fill(frame: HTMLIFrameElement): Promise<void> {
    const page = frame.contentDocument
    if (!page || !frame.contentWindow) throw new Error('Its frame could not be loaded')
    const options = { attachments, remoteImages }
    const { root, hasRemoteImages } = await sanitize(frame.contentWindow, html, options)
    page.documentElement.replaceWith(root)
    if (remoteImages) hideReferrer(page)
    root.prepend(Object.assign(page.createElement('style'), { textContent: PAPER }))
    let resizes = 0
    const fit = (): void => {
      const scrollbar = frame.clientHeight - root.clientHeight
      const height = Math.min(root.getBoundingClientRect().height, MAX_HEIGHT)
      if (resizes++ < MAX_RESIZES) frame.style.height = `${Math.ceil(height) + scrollbar}px`
    }
    sizes.current?.disconnect()
    sizes.current = new ResizeObserver(fit)
    sizes.current.observe(root)
    fit()
    setShown({ hasRemoteImages })
  }

  const load = <Button onClick={() => setRemoteImages(true)}>Load images</Button>
  return (
    <>
      {shown?.problem && <Notice tone="danger">This can't be shown: {shown.problem}</Notice>}
      {shown?.hasRemoteImages && !remoteImages && (
        <Notice icon="image" action={load}>
          Remote images can track you.
        </Notice>
      )}
      <iframe
        key={remoteImages}
        class="html-body"
        title="Message"
        aria-busy={!shown}
        sandbox="allow-same-origin allow-popups allow-popups-to-escape-sandbox"
        src={remoteImages ? '/frames/mail-with-images' : '/frames/mail'}
        onLoad={({ currentTarget }) =>
          fill(currentTarget).catch((error: unknown) => setShown({ problem: messageOf(error) }))
        }
      />
    </>
  )
}
