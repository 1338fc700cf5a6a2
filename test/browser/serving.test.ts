import { get } from 'node:http'
import { afterAll, expect, test } from 'vitest'
import { button, conversation, heading, signIn } from './browser.ts'
import { startSite } from './site.ts'

const site = await startSite(['--demo'])
afterAll(() => site.stop())
const local = /http\S+/.exec((await site.cli.serve(['web', '--port', '0'])).ready)[0]
const linkOf = async (name) =>
  /http\S+/.exec(await site.dev.waitFor(new RegExp(`^${name} +http\\S+\\n`, 'm')))[0]

const GUARDS =
  /^(content-security|cross-origin|permissions|referrer|strict-transport|x-content|x-dns)/

async function fetchFrom(origin, path) {
  const response = await fetch(origin + path, { redirect: 'manual' })
  const headers = Object.fromEntries([...response.headers].filter(([name]) => GUARDS.test(name)))
  return { status: response.status, headers, body: await response.text() }
}

test('the edge and `ringpost web` serve the same files with the same strict headers', async () => {
  const urls = JSON.parse(/\["\/.*?\]/.exec((await fetchFrom(local, '/offline.js')).body)[0])
  expect(urls).toEqual(expect.arrayContaining(['/', '/frames/mail', '/app.webmanifest']))
  for (const path of [...urls, '/offline.js']) {
    const [edge, own] = await Promise.all([site.url, local].map((it) => fetchFrom(it, path)))
    expect(own, path).toEqual(edge)
    expect(edge, path).toMatchObject({
      status: 200,
      headers: { 'x-content-type-options': 'nosniff' },
    })
    const policy = path.startsWith('/frames/')
      ? /^default-src 'none'; style-src [^,]*; sandbox [^,]*$/
      : /^default-src 'none'; script-src 'self'; style-src 'self';/
    expect(edge.headers['content-security-policy'], path).toMatch(policy)
  }
  for (const origin of [site.url, local])
    expect((await fetchFrom(origin, '/_headers')).status).toBe(404)
})

test('`ringpost web` answers to no other name, and says when its port is taken', async () => {
  const { statusCode } = await new Promise((resolve) =>
    get(local, { headers: { host: 'rebound.example' } }, resolve),
  )
  expect(statusCode).toBe(421)
  const second = await site.cli.run(['web', '--port', new URL(local).port])
  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining('--port') })
})

test('the app from `ringpost web` can be installed, and takes no code from the ring', async () => {
  const { page, context, faults } = await site.device()
  const asked = new Set()
  context.on('request', (it) =>
    asked.add(it.url().startsWith(`${local}/`) ? 'own' : it.url().replace(/(?<=\/v1\/).*/, '')),
  )
  await signIn(page, (await site.user('bob')).ringpost, local)
  await conversation(page, 'Welcome to Ringpost').waitFor()
  expect([...asked].sort()).toEqual([`${site.url}/v1/`, 'own'])
  const { errors, data } = await (await context.newCDPSession(page)).send('Page.getAppManifest')
  expect([errors, JSON.parse(data).display, faults]).toEqual([[], 'standalone', []])
  expect(await page.evaluate('navigator.serviceWorker.ready.then((it) => it.scope)')).toBe(
    `${local}/`,
  )
  await context.close()
})

test("the demo's links open signed in, side by side and more than once", async () => {
  const { page, context, faults } = await site.device()
  const other = await context.newPage()
  await Promise.all([page.goto(await linkOf('alice')), other.goto(await linkOf('bob'))])
  await page.getByRole('link', { name: 'alice@example.test', exact: true }).waitFor()
  await conversation(other, 'Welcome to Ringpost').waitFor()
  expect(new URL(page.url()).hash).toBe('#/')

  const { devices } = (await site.user('alice')).ringpost
  await Promise.all([page.waitForEvent('load'), page.goto(await linkOf('alice'))])
  await button(page, 'Write').waitFor()
  expect([(await devices.list()).length, faults]).toEqual([2, []])
  await context.close()
})

test('only the demo can do that, and only with its token', async () => {
  const { origin, hash } = new URL(await linkOf('alice'))
  const ask = async (server, authorization) =>
    (await fetch(`${server}/demo/link`, { method: 'POST', headers: { authorization } })).status
  const token = hash.split('/').at(-1)
  expect([await ask(origin, 'guess'), await ask(local, token), await ask(site.url, token)]).toEqual(
    [405, 405, 404],
  )
  const { page } = await site.device()
  await page.goto(`${site.url}/${hash}`)
  await heading(page, "Ringpost can't start").waitFor()
})
