import { once } from 'node:events'
import { createServer } from 'node:http'
import { afterAll, afterEach, describe, expect, test } from 'vitest'
import { readContent } from '#mail'
import { corpusFiles } from '../support/corpus.ts'
import { enrolGateway } from '../support/gateway.ts'
import { button, conversations, PHONE } from './browser.ts'
import { hostileMessage, hostileText } from './hostile.ts'
import { startSite } from './site.ts'

const site = await startSite()
afterAll(() => site.stop())
const { page, context, faults, mail } = await site.signedIn('alice')
page.on('dialog', (dialog) => dialog.dismiss(faults.push('A script ran')))
afterEach(() => expect(faults).toEqual([]))

describe('hostile mail', async () => {
  const heard = { connections: 0, paths: [] }
  const referrers = []
  const server = createServer(({ url, headers }, response) => {
    heard.paths.push(url)
    if (headers.referer) referrers.push([url, headers.referer])
    response.end()
  })
  server.on('connection', () => heard.connections++)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  afterAll(() => server.close().closeAllConnections())
  const trap = `http://127.0.0.1:${server.address().port}`
  const text = hostileText(trap)
  const frame = page.frameLocator('iframe')

  test('is marked as from outside, and its names and subject stay text', async () => {
    const { gateway } = await enrolGateway({ admin: (await site.user('admin')).ringpost })
    const content = Buffer.from(hostileMessage(trap))
    await gateway.receive({ from: 'mallory@outside.example', to: ['alice@example.test'], content })
    await conversations(page).getByText('Outside').click()
    await page.getByText('Ordinary Internet mail').waitFor()
    expect(
      await page.locator('.subject, .who, .conversation > h2, .from strong').allTextContents(),
    ).toEqual(Array(4).fill(text))
    await button(page, 'to me').click()
    await page.getByText('Nobody, so the sender is not verified').waitFor()
    expect(await page.getByText('End-to-end').count()).toBe(0)
    expect(await page.locator('.file .clipped').textContent()).toBe(`${text}gvs.svg`)
  })

  test('is readable with its styles and inline image, and keeps nothing that acts', async () => {
    const paragraph = frame.getByText('Still readable')
    expect(await paragraph.evaluate((it) => getComputedStyle(it).color)).toBe('rgb(1, 2, 3)')
    expect(await frame.locator('#inline').evaluate((it) => it.naturalWidth)).toBe(1)
    const active =
      'script, iframe, object, embed, form, input, link, meta, base, svg, math, video, [onload], [onerror], [ping], [srcset]'
    expect(await frame.locator(active).count()).toBe(0)
    expect(await frame.locator('[src]').evaluateAll((all) => all.map((it) => it.id))).toEqual([
      'inline',
    ])
    const links = await frame
      .locator('[href]')
      .evaluateAll((all) => all.map((it) => [it.id, it.target, it.rel]))
    expect(links).toEqual([['web', '_blank', 'noopener noreferrer']])
  })

  test('could do nothing even if it got past the sanitiser', async () => {
    const image = await page.locator('iframe').evaluate(({ contentDocument: inside }, url) => {
      inside.body.append(Object.assign(inside.createElement('script'), { text: 'top.ran = true' }))
      const image = Object.assign(inside.createElement('img'), { src: `${url}/unsanitised` })
      return new Promise((resolve) => {
        const poll = setInterval(
          () => image.complete && resolve(clearInterval(poll) ?? 'settled'),
          20,
        )
      })
    }, trap)
    expect([image, await page.evaluate('window.ran')]).toEqual(['settled', undefined])
    expect(await page.title()).toMatch(/Ringpost$/)
    expect(heard).toEqual({ connections: 0, paths: [] })
  })

  test('saves an attachment and never shows it', async () => {
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      page.locator('.file').click(),
    ])
    expect(download.suggestedFilename()).toMatch(/\.svg$/)
    expect(context.pages()).toHaveLength(1)
  })

  test('loads remote images on request, with no referrer, and nothing else', async () => {
    await button(page, 'Load images').click()
    await expect
      .poll(() => heard.paths)
      .toEqual(expect.arrayContaining(['/image', '/image-in-css', '/image-in-sheet']))
    expect(referrers).toEqual([])
    expect(heard.paths.filter((path) => !/^\/image[\w-]*$/.test(path))).toEqual([])
  })

  test('is shown offline too', async () => {
    await page.evaluate('navigator.serviceWorker.ready')
    await context.setOffline(true)
    await page.reload()
    await frame.getByText('Still readable').waitFor()
    await context.setOffline(false)
  })
})

test('every message of the corpus shows its words and its files, within a phone’s width', async () => {
  const files = corpusFiles()
  const drafts = await mail.folders.open('Drafts')
  // Drafts are never threaded, so each is shown by itself.
  const placed = await drafts.addAll(files.map(({ raw }) => ({ raw, flags: ['\\Seen'] })))
  await page.setViewportSize(PHONE)
  for (const [at, { name, raw }] of files.entries()) {
    const { text, html, attachments } = await readContent(raw)
    const shown = await page.evaluate(show, `#/mail/drafts/${placed[at].uid}`)
    const { subject } = drafts.current()[at]
    expect
      .soft(shown, name)
      .toMatchObject({ subject: subject || '(no subject)', problems: 0, overflow: 0 })
    expect.soft(shown.files, name).toBeGreaterThanOrEqual(attachments.length)
    if (!html?.trim()) expect.soft(letters(shown.text), name).toContain(letters(text))
    else
      expect
        .soft(letters(shown.text).length, name)
        .toBeGreaterThanOrEqual(Math.min(letters(text).length / 10, 20))
  }
})

function letters(text) {
  return text.replace(/[^\p{L}\p{N}]/gu, '')
}

/** Runs in the page. */
async function show(hash) {
  const before = document.querySelector('article')
  location.hash = hash
  const ready = (it) =>
    it &&
    it !== before &&
    it.querySelector('.message-body, .failed') &&
    !it.querySelector('.loading, [aria-busy=true]')
  while (!ready(document.querySelector('article')))
    await new Promise((resolve) => setTimeout(resolve, 5))
  const all = (selector) => [...document.querySelectorAll(selector)]
  const frames = all('iframe').map((it) => it.contentDocument)
  const { scrollWidth, clientWidth } = document.querySelector('.pane-detail .scroll')
  return {
    subject: document.querySelector('.conversation > h2').textContent,
    text: [
      ...all('.text-body').map((it) => it.textContent),
      // biome-ignore lint/performance/useDomNodeTextContent: only what is rendered counts
      ...frames.map((it) => it.body.innerText),
    ].join(),
    files:
      all('.file').length + frames.flatMap((it) => [...it.querySelectorAll('[src^=data]')]).length,
    problems: all('article [role=alert]').length,
    overflow: scrollWidth - clientWidth,
  }
}
