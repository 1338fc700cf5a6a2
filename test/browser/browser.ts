import { existsSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { chromium } from 'playwright-core'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome']
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  // Whatever a test's mail names, nothing leaves this machine.
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
]

export const DESKTOP = { width: 1440, height: 900 }
export const PHONE = { width: 390, height: 844 }

/** The Chromium that CHROMIUM names, or else the one on PATH. */
export function launch() {
  const folders = process.env.PATH.split(delimiter)
  const candidates = NAMES.flatMap((name) => folders.map((folder) => join(folder, name)))
  const executablePath = process.env.CHROMIUM ?? candidates.find((path) => existsSync(path))
  if (!executablePath) throw new Error('Install Chromium, or set CHROMIUM to its path')
  return chromium.launch({ executablePath, args: FLAGS })
}

/**
 * A browser profile of its own, and so a device. `faults` collects uncaught errors, and anything that
 * the app's own pages tried against their policy.
 */
export async function newDevice(browser, options = {}) {
  const context = await browser.newContext({ viewport: DESKTOP, locale: 'en-GB', ...options })
  // Generous, because it only catches hangs.
  context.setDefaultTimeout(90_000)
  const faults = []
  context.on('weberror', (it) => faults.push(it.error().message))
  await context.exposeFunction('reportViolation', (text) => faults.push(text))
  await context.addInitScript(() =>
    addEventListener('securitypolicyviolation', ({ violatedDirective, blockedURI }) => {
      if (window === top) reportViolation(`${violatedDirective} ${blockedURI}`)
    }),
  )
  return { context, faults, page: await context.newPage() }
}

/** Links the page's browser to the account of an SDK client, and waits for the inbox. */
export async function signIn(page, ringpost, url = ringpost.organisation.url) {
  const { code, linked } = await ringpost.devices.link()
  await page.goto(`${url}/#/link/${code}`)
  await button(page, 'Link').click()
  await Promise.all([linked, heading(page, 'Inbox').waitFor()])
}

export function button(scope, name) {
  return scope.getByRole('button', { name, exact: typeof name === 'string' })
}

export function heading(scope, name) {
  return scope.getByRole('heading', { name, exact: true })
}

export function conversations(page) {
  return page.getByRole('list', { name: 'Conversations' }).getByRole('link')
}

export function conversation(page, text) {
  return conversations(page).filter({ hasText: text })
}

const axe = readFileSync(fileURLToPath(import.meta.resolve('axe-core/axe.min.js')), 'utf8')

/** What axe finds serious or critical on the page as it is now. Others' HTML is not ours to judge. */
export async function seriousViolations(page) {
  if (!(await page.evaluate('"axe" in window'))) await page.evaluate(axe)
  const { violations } = await page.evaluate(
    'axe.run({ iframes: false, preload: false, resultTypes: ["violations"] })',
  )
  return violations
    .filter(({ impact }) => impact === 'serious' || impact === 'critical')
    .flatMap(({ id, nodes }) =>
      nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`),
    )
}

/** Opens the composer and fills it in. */
export async function write(page, { to, subject }) {
  await button(page, 'Write').click()
  await page.getByLabel('To', { exact: true }).fill(to)
  await page.getByLabel('Subject').fill(subject)
}

export async function storedKeys(page, prefix) {
  const { values } = await page.evaluate(readDatabase)
  return Object.keys(values).filter((key) => key.startsWith(prefix))
}

/** Runs in the page. */
export async function readDatabase() {
  const result = (request) =>
    new Promise((resolve) => request.addEventListener('success', () => resolve(request.result)))
  const database = await result(indexedDB.open('ringpost'))
  const reading = database.transaction(['values', 'wrapping'])
  const [values, wrapping] = [reading.objectStore('values'), reading.objectStore('wrapping')]
  const [names, bytes, keys] = await Promise.all(
    [values.getAllKeys(), values.getAll(), wrapping.getAll()].map(result),
  )
  database.close()
  return {
    values: Object.fromEntries(
      names.map((name, at) => [name, new TextDecoder().decode(bytes[at])]),
    ),
    wrapping: keys.map(({ extractable }) => ({ extractable })),
  }
}
