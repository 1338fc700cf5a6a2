import createPurifier, { type WindowLike } from 'dompurify'
import type { Attachment } from '#mail'

/** SVG is left out: it can be a document, with links and requests of its own. */
const PICTURE = /^image\/(png|jpe?g|gif|webp|avif|bmp)$/i
const REMOTE = /^\s*(https?:)?\/\//i
const REMOTE_IN_CSS = /url\(\s*['"]?\s*(https?:)?\/\//i

export interface Sanitized {
  root: Element
  hasRemoteImages: boolean
}

/** The attachments that the HTML shows, and that need not be listed as well. */
export function isEmbedded({ contentId, mimeType }: Attachment, html: string | null): boolean {
  return contentId !== null && PICTURE.test(mimeType) && !!html?.includes(`cid:${contentId}`)
}

/**
 * Parses and cleans HTML in the frame's own window, and returns the nodes themselves: text that is
 * parsed twice can come out differently. The frame's sandbox and policy stand behind all of this.
 */
export async function sanitize(
  frame: Window,
  html: string,
  options: { attachments: Attachment[]; remoteImages: boolean },
): Promise<Sanitized> {
  const pictures = await embeddedPictures(options.attachments.filter((it) => isEmbedded(it, html)))
  const purifier = createPurifier(frame as unknown as WindowLike)
  let hasRemoteImages = REMOTE_IN_CSS.test(html)

  purifier.addHook('afterSanitizeAttributes', (node) => {
    for (const name of ['src', 'background']) {
      const source = node.getAttribute(name)?.trim()
      if (source === undefined || /^data:image\//i.test(source)) continue
      const remote = REMOTE.test(source)
      hasRemoteImages ||= remote
      const allowed = remote ? options.remoteImages && source : pictures.get(source)
      if (allowed) node.setAttribute(name, allowed)
      else node.removeAttribute(name)
    }
    const link = node.getAttribute('href')?.trim()
    if (link === undefined) return
    if (!/^(https?:\/\/|mailto:)/i.test(link)) return node.removeAttribute('href')
    node.setAttribute('target', '_blank')
    node.setAttribute('rel', 'noopener noreferrer')
    node.setAttribute('title', link)
  })

  const root = purifier.sanitize(html, {
    USE_PROFILES: { html: true },
    FORBID_TAGS: [
      'form',
      'input',
      'select',
      'textarea',
      'audio',
      'video',
      'source',
      'track',
      'dialog',
    ],
    FORBID_ATTR: ['srcset', 'poster', 'download', 'autofocus', 'popover', 'tabindex'],
    WHOLE_DOCUMENT: true,
    RETURN_DOM: true,
  })
  if (!purifier.isSupported) throw new Error("This browser can't show HTML mail safely")
  return { root: root as Element, hasRemoteImages }
}

/**
 * Chromium names our origin when it fetches an image for CSS that is in the markup, whatever the
 * page's referrer policy. So before anything is drawn, all of that moves into constructed sheets.
 */
export function hideReferrer(page: Document): void {
  const { CSSStyleSheet } = page.defaultView as typeof window
  const sheets = [...page.querySelectorAll('style')].map((element) => {
    const sheet = new CSSStyleSheet({ media: element.media })
    sheet.replaceSync(element.textContent)
    element.remove()
    return sheet
  })
  const inline = new CSSStyleSheet()
  for (const [at, element] of [...page.querySelectorAll<HTMLElement>('[style]')].entries()) {
    // The ids match nothing. They make the rule outweigh others, as the attribute did.
    inline.insertRule(`:is([data-style="${at}"], #_#_#_#_) {}`, at)
    const rule = inline.cssRules[at] as CSSStyleRule
    rule.style.cssText = element.getAttribute('style') ?? ''
    element.removeAttribute('style')
    element.dataset.style = `${at}`
  }
  page.adoptedStyleSheets = [...sheets, inline]
}

async function embeddedPictures(attachments: Attachment[]): Promise<Map<string, string>> {
  const entries = attachments.map(
    ({ contentId, mimeType, content }) =>
      new Promise<[string, string]>((resolve, reject) => {
        const reader = new FileReader()
        reader.onload = () => resolve([`cid:${contentId}`, String(reader.result)])
        reader.onerror = () => reject(reader.error)
        reader.readAsDataURL(new Blob([content.slice()], { type: mimeType }))
      }),
  )
  return new Map(await Promise.all(entries))
}
