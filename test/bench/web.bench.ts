/** The web app in Chromium: the script that its first screen needs, and a long folder. */
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { toUtf8 } from '#shared/bytes'
import { inGroups, sum } from '#shared/collections'
import { bundleWeb } from '../../clients/web/build.js'
import { conversation, conversations, heading, storedKeys } from '../browser/browser.ts'
import { startSite } from '../browser/site.ts'
import { atMost, type Figures, interleave, median } from './harness.ts'
import { sampleMessage } from './mail-sample.ts'

const MESSAGES = Number(process.env.MESSAGES ?? 10_000)
const ROUNDS = 5

export default async function web(): Promise<Figures> {
  const site = await startSite()
  try {
    const { page, mail } = await site.signedIn('alice')
    await mail.inbox.add(toUtf8(sampleMessage(0, 500)))
    await conversations(page).waitFor()
    await page.evaluate('navigator.serviceWorker.ready')
    await page.addInitScript(noteTimes)
    const firstScreenKB = await scriptBefore(page, site.url)

    const archive = await mail.folders.open('Archive')
    const numbers = Array.from({ length: MESSAGES }, (_, at) => at + 1)
    for (const group of inGroups(numbers, { count: 1000 }))
      await archive.addAll(group.map((it) => ({ raw: toUtf8(sampleMessage(it, 300)) })))

    // The first visit fetches the folder, and fills the cache.
    await open(page, site.url, 'archive')
    while ((await storedKeys(page, 'cache/web/list/archive')).length === 0) await sleep(100)

    const times = await interleave(
      { empty: () => open(page, site.url, 'junk'), long: () => open(page, site.url, 'archive') },
      { rounds: ROUNDS },
    )
    const shownMs = {
      empty: median(times.empty.map((it) => it.shown)),
      long: median(times.long.map((it) => it.shown)),
    }
    // The top of a folder shows first, then the whole list. A message opens once the index is read.
    const wholeListMs = median(times.long.map((it) => it.whole))
    await open(page, site.url, `archive/${MESSAGES}`)
    await page.locator('.message-body').waitFor()
    const firstMessageMs = await page.evaluate('performance.now()')

    await open(page, site.url, 'archive')
    const scroll = await page.evaluate(scrollToEnd)
    await conversation(page, /meeting 1$/).waitFor()
    const targets = {
      firstScreenKB: atMost(firstScreenKB, 150),
      openGrowth: atMost(shownMs.long / shownMs.empty, 2),
      rowsInPage: atMost(scroll.rows, 50),
    }
    return {
      messages: MESSAGES,
      shownMs,
      wholeListMs,
      wholeListGrowth: wholeListMs / shownMs.empty,
      firstMessageMs,
      scrollFrameMs: median(scroll.frames),
      targets,
    }
  } finally {
    await site.stop()
  }
}

/** Starts the app afresh at a folder. Its times are counted from the start of the navigation. */
async function open(page, url, folder) {
  await page.goto('about:blank')
  await page.goto(`${url}/#/mail/${folder}`)
  return page.evaluate('window.opened')
}

/** Kilobytes, gzipped, of every script asked for until a member's inbox is on the screen. */
async function scriptBefore(page, url) {
  const { scripts } = await open(page, url, 'inbox')
  await heading(page, 'Inbox').waitFor()
  const files = await bundleWeb()
  return sum(scripts.map((path) => gzipSync(files.get(path)).length)) / 1000
}

/** Runs in the page. */
function noteTimes() {
  const [times, { promise, resolve }] = [{}, Promise.withResolvers()]
  window.opened = promise
  new MutationObserver(() => {
    const list = document.querySelector('.pane-list :is(.virtual-list, .state:not(.loading))')
    if (!list) return
    const paths = () =>
      performance.getEntriesByType('resource').map(({ name }) => new URL(name).pathname.slice(1))
    times.scripts ??= paths().filter((path) => path.endsWith('.js'))
    times.shown ??= performance.now()
    if (list.ariaBusy !== 'true') resolve({ ...times, whole: performance.now() })
  }).observe(document, { subtree: true, childList: true, attributes: true })
}

/** Runs in the page. Every step replaces all the rows. */
async function scrollToEnd() {
  const list = document.querySelector('.virtual-list')
  const [frames, steps] = [[], 100]
  let rows = 0
  for (let step = 1; step <= steps; step++) {
    const start = performance.now()
    list.scrollTop = (list.scrollHeight * step) / steps
    await new Promise(requestAnimationFrame)
    frames.push(performance.now() - start)
    rows = Math.max(rows, list.querySelectorAll('li').length)
  }
  return { frames, rows }
}
