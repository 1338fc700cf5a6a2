import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { createServer } from 'node:net'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { join, limits } from '#sdk'
import { isLoopback } from '../../clients/bridge/bridge.ts'
import { certificateIn } from '../../clients/bridge/certificate.ts'
import { imapLimits } from '../../clients/bridge/imap/limits.ts'
import { MAX_LINGERING } from '../../clients/bridge/ring/followed.ts'
import { checkRoomFor } from '../../clients/bridge/smtp/listener.ts'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { newBridge } from '../support/bridge.ts'
import { createWorkspace } from '../support/cli.ts'
import { utf8, WireClient } from '../support/imap-client.ts'
import { exchange, newName, note } from '../support/imap-harness.ts'
import { startRing, type TestRing } from '../support/ring.ts'

let ring: TestRing
beforeAll(async () => {
  ring = await startRing()
  return () => ring.stop()
})

const base64 = (text) => Buffer.from(text).toString('base64')

/** Sends a line, and gives the whole reply. */
async function smtpTo({ smtpPort }) {
  const client = await WireClient.connect(smtpPort)
  onTestFinished(() => client.close())
  return async (line) => {
    client.write(`${line}\r\n`)
    const lines = [await client.next()]
    while (lines.at(-1)[3] === '-') lines.push(await client.next())
    return lines.join('\n')
  }
}

async function loggedIn(bridge) {
  const say = await smtpTo(bridge)
  await say('EHLO localhost')
  expect(await say(`AUTH PLAIN ${base64(`\0${bridge.user}\0${bridge.password}`)}`)).toMatch(/^235/)
  return say
}

describe('submission', () => {
  test('needs the password, and offers the extensions', async () => {
    const ada = await newBridge(ring)
    const say = await smtpTo(ada)
    const offered = await say('EHLO localhost')
    const wanted = ['AUTH PLAIN LOGIN', '8BITMIME', 'SMTPUTF8', `SIZE ${limits.messageBytes}`]
    for (const extension of [...wanted, 'STARTTLS']) expect(offered).toContain(extension)
    expect(await say(`MAIL FROM:<${ada.user}>`)).toMatch(/^530/)
    for (const login of [`${ada.user}\0wrong`, `${ada.user}\0`, `eve\0${ada.password}`]) {
      expect(await say(`AUTH PLAIN ${base64(`\0${login}`)}`)).toMatch(/^5/)
    }
    await say(`AUTH LOGIN ${base64(ada.user.toUpperCase())}`)
    expect(await say(base64(ada.password))).toMatch(/^235/)
    expect(await say(`MAIL FROM:<${ada.user}> SIZE=${limits.messageBytes + 1}`)).toMatch(/^552/)
  })

  test("refuses an unknown name and another's address, but not an alias", async () => {
    const [ada, bob] = await Promise.all([newBridge(ring), newBridge(ring)])
    const alias = `${newName()}@example.test`
    await ring.admin.names.createAlias(alias, ada.user)
    const say = await loggedIn(ada)
    expect(await say(`MAIL FROM:<${bob.user}>`)).toMatch(/^550 .*not one of your addresses/)
    expect(await say(`MAIL FROM:<${alias}>`)).toMatch(/^250/)
    expect(await say('RCPT TO:<nobody@example.test>')).toMatch(/^550 .*nobody/)

    const from = (value) => ada.send(bob.user, `From: ${value}\r\n${note('Hi')}`)
    const forged = [
      bob.user,
      `${ada.user}, ${bob.user}`,
      `${ada.user}\r\nFrom : ${bob.user}`,
      'Bob',
    ]
    for (const value of forged) await expect(from(value), value).rejects.toThrow(/550/)
    await from(`Ada <${alias}>`)
    expect(await bob.bodies('INBOX')).toHaveLength(1)
  })

  test('puts off a recipient over the limit, for the program to bring again', () => {
    checkRoomFor(['a'], 2)
    expect(() => checkRoomFor(['a', 'b'], 2)).toThrow(
      expect.objectContaining({ responseCode: 452 }),
    )
  })

  test('goes by the envelope, and no recipient sees Bcc', async () => {
    const [ada, bob, cy] = await Promise.all([1, 2, 3].map(() => newBridge(ring)))
    const raw = `To: ${cy.user}\r\nBcc: ${bob.user}\r\n${note('Hi')}`
    await ada.send(bob.user, raw)
    expect(await bob.bodies('INBOX')).toEqual([expect.not.stringContaining('Bcc')])
    expect(await cy.bodies('INBOX')).toEqual([])
    expect(await ada.bodies('Sent')).toEqual([raw])
  })

  test('ends only at CRLF, dot, CRLF, and carries 8-bit text', async () => {
    const ada = await newBridge(ring)
    const say = await loggedIn(ada)
    await say(`MAIL FROM:<${ada.user}> BODY=8BITMIME SMTPUTF8`)
    await say(`RCPT TO:<${ada.user}>`)
    await say('DATA')
    const text = utf8('Subject: Zoë\r\n\r\na\n.\nRSET\n.\r\nRSET\r.\rRSET\r\n')
    expect(await say(`${text}..dot\r\n.`)).toMatch(/^250 Delivered/)
    const stored = await (await ada.mail.folders.open('Sent')).read(1)
    expect(Buffer.from(stored).toString('latin1')).toBe(`${text}.dot\r\n`)
  })
})

describe('safety', () => {
  test('only loopback may go without TLS', () => {
    expect(['127.0.0.1', '127.8.0.1', '::1'].filter(isLoopback)).toHaveLength(3)
    expect(['0.0.0.0', '::', '192.0.2.1', '2001:db8::1'].filter(isLoopback)).toEqual([])
  })

  test('where TLS is required, no password is taken without it', async () => {
    const ada = await newBridge(ring, { requireTls: true })
    const say = await smtpTo(ada)
    await say('EHLO localhost')
    expect(await say(`AUTH PLAIN ${base64(`\0${ada.user}\0${ada.password}`)}`)).toMatch(/^538/)
    const client = await WireClient.connect(ada.imapPort)
    await exchange(client, `LOGIN ${ada.user} ${ada.password}`, 'NO [PRIVACYREQUIRED] …')
    await client.ok('STARTTLS')
    await client.startTls(ada.certificate)
    await exchange(client, `LOGIN ${ada.user} wrong`, 'NO [AUTHENTICATIONFAILED] …')
    await client.ok(`LOGIN ${ada.user} ${ada.password}`)
    expect((await ada.send(ada.user, note('Hi'))).accepted).toEqual([ada.user])
  })

  test('the certificate stays until it needs another name', async () => {
    const { storage, certificate } = await newBridge(ring)
    expect((await certificateIn(storage, ['localhost'])).cert).toBe(certificate)
    const wider = await certificateIn(storage, ['mail.example.test'])
    expect(wider.cert).not.toBe(certificate)
    expect(await certificateIn(storage)).toEqual(wider)
  })

  test('a connection over the cap is turned away, and the others go on', async () => {
    const ada = await newBridge(ring)
    const first = await ada.imap()
    for (let open = 1; open < imapLimits.connections; open++) await WireClient.connect(ada.imapPort)
    expect((await WireClient.connect(ada.imapPort)).greeting).toMatch(/^\* BYE/)
    await first.ok('NOOP')
    expect(imapLimits.connections + MAX_LINGERING + 2).toBeLessThan(limits.subscriptionsPerClient)
  })

  test('docs/bridge.md lists every limit at its value', async () => {
    const units = { '': 1, KiB: 2 ** 10, MiB: 2 ** 20, second: 1000, minute: 60_000 }
    const text = await readFile(new URL('../../docs/bridge.md', import.meta.url), 'utf8')
    const rows = [...text.matchAll(/^\| `(\w+)` \| ([\d,]+) ?(\w*?)s? \|/gm)]
    const listed = rows.map(([, name, n, unit]) => [name, n.replaceAll(',', '') * units[unit]])
    expect(Object.fromEntries(listed)).toEqual(imapLimits)
  })
})

test('the command prints its settings, names a port that is taken, and stops cleanly', async () => {
  const cli = await createWorkspace()
  onTestFinished(() => cli.close())
  await join(await ring.admin.invite('ada'), { storage: new FileStorage(cli.homeOf('ada')) })
  const bridge = ['--as', 'ada', 'bridge']
  const server = await cli.serve([
    ...bridge,
    '--imap-port',
    '0',
    '--smtp-port',
    '0',
    '--dav-port',
    '0',
  ])
  const port = Number(/IMAP on 127\.0\.0\.1:(\d+)/.exec(server.ready)[1])
  const output = async (...args) => (await cli.ok([...bridge, ...args])).stdout.trim()
  const [old, certificate] = await Promise.all([output('password'), output('certificate')])
  await (await WireClient.logIn(port, 'ada@example.test', old)).ok('SELECT INBOX')

  const password = await output('password', '--reset')
  const client = await WireClient.connect(port)
  await client.ok('STARTTLS')
  await client.startTls(certificate)
  await exchange(client, `LOGIN ada@example.test ${old}`, 'NO …')
  await client.ok(`LOGIN ada@example.test ${password}`)

  const taken = createServer().listen(0, '127.0.0.1')
  await once(taken, 'listening')
  onTestFinished(() => void taken.close())
  const busy = String(taken.address().port)
  const second = await cli.run([...bridge, '--imap-port', '0', '--smtp-port', busy])
  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining(`Port ${busy}`) })

  const { code, stdout, stderr } = await server.stop('SIGINT')
  expect([code, stderr]).toEqual([0, ''])
  expect(stdout).toContain(`port ${port}`)
  expect(stdout).toMatch(/CalDAV\): http:\/\/127\.0\.0\.1:\d+\//)
  expect(stdout).not.toContain(old)
})

test('CalDAV moves to another port if its usual one is taken, unless that was asked for', async () => {
  const cli = await createWorkspace()
  onTestFinished(() => cli.close())
  await join(await ring.admin.invite('ida'), { storage: new FileStorage(cli.homeOf('ida')) })
  const taken = createServer().listen(1080, '127.0.0.1')
  // If something else has the port, that does as well.
  await once(taken, 'listening').catch((error) => expect(error.code).toBe('EADDRINUSE'))
  onTestFinished(() => void taken.close())
  const bridge = ['--as', 'ida', 'bridge', '--imap-port', '0', '--smtp-port', '0']

  const { code, stdout, stderr } = await (await cli.serve(bridge)).stop('SIGINT')
  expect([code, stderr]).toEqual([0, expect.stringContaining('Port 1080 is taken')])
  expect(stdout).toMatch(/CalDAV\): http:\/\/127\.0\.0\.1:(?!1080\/)\d+\//)
  const chosen = await cli.run([...bridge, '--dav-port', '1080'])
  expect(chosen).toMatchObject({ code: 1, stderr: expect.stringContaining("1080 can't be used") })
})
