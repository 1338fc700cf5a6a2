import { execFile } from 'node:child_process'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, expect, test } from 'vitest'
import { readContent } from '#mail'
import { parseStructure } from '#mail/internal'
import { enrolGateway, startRelay, startSmtpHost } from '../support/gateway.ts'
import { mailUser, received } from '../support/mail.ts'
import { Network } from '../support/network.ts'
import { startRing } from '../support/ring.ts'

const run = promisify(execFile)
const ring = await startRing()
const network = new Network()
const { gateway, open } = await enrolGateway(ring)
const host = await startSmtpHost(await open({ fetch: network.fetch, retries: 0 }))
const relay = await startRelay()
const alice = await mailUser(ring, 'alice')
const home = await mkdtemp(join(tmpdir(), 'ringpost-gpg-'))
afterAll(async () => {
  await Promise.all([host.close(), relay.close(), ring.stop()])
  await run('gpgconf', ['--homedir', home, '--kill', 'gpg-agent'])
  await rm(home, { recursive: true, force: true })
})

/** The code of each reply, in order. */
async function swaks(to) {
  const server = ['--server', `127.0.0.1:${host.port}`, '--helo', 'sender.test']
  const sending = run('swaks', [...server, '--from', 'far@elsewhere.test', '--to', to])
  const { stdout } = await sending.catch((failure) => (failure.stdout ? failure : sending))
  return [...stdout.matchAll(/^<\S* +(\d{3}) /gm)].map(([, code]) => code).join(' ')
}

test('swaks gets the right reply codes', async () => {
  expect(await swaks(alice.name)).toBe('220 250 250 250 354 250 221')
  expect(await swaks('nobody@example.test')).toBe('220 250 250 550 221')
  expect(await swaks('other@elsewhere.test')).toBe('220 250 250 550 221')
  network.down = true
  expect(await swaks(alice.name)).toBe('220 250 250 451 221')
  expect(await received(alice.mail)).toHaveLength(1)
})

test.each(['default', 'future-default'])('GnuPG decrypts PGP/MIME for a %s key', async (kind) => {
  const options = ['--homedir', home, '--batch', '--disable-dirmngr', '--passphrase', '']
  const gpg = async (...args) =>
    (await run('gpg', [...options, ...args], { encoding: 'buffer' })).stdout
  const address = `${kind}@elsewhere.test`
  await gpg('--quick-generate-key', `Pat <${address}>`, kind)
  await alice.mail.pgp.import(await gpg('--export', '--armor', address))
  const attachments = [{ filename: 'a.bin', content: Uint8Array.of(0, 10, 255) }]
  await alice.mail.send({ to: [address], subject: 'Plan', text: 'Grüße', attachments })
  await gateway.sendDue(relay.carrier)

  const sent = Buffer.from(relay.received.at(-1).text, 'latin1')
  const { contentType, children } = parseStructure(sent)
  expect([contentType, ...children.map((it) => it.contentType)]).toEqual([
    'multipart/encrypted',
    'application/pgp-encrypted',
    'application/octet-stream',
  ])
  const file = join(home, 'message.asc')
  await writeFile(file, sent.subarray(children[1].body.start, children[1].body.end))
  const content = await readContent(await gpg('--decrypt', file))
  expect(content.text.trim()).toBe('Grüße')
  expect(content.attachments).toMatchObject(attachments)
})
