import { decrypt, generateKey, readMessage } from 'openpgp'
import { afterAll, expect, test, vi } from 'vitest'
import { HOUR } from '#shared/limits'
import { toPgpMime } from '../../clients/apps/mail/pgp/pgp-mime.ts'
import { enrolGateway, startRelay } from '../support/gateway.ts'
import { mailUser } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
const relay = await startRelay()
const { gateway } = await enrolGateway(ring)
const { mail } = await mailUser(ring, 'alice')
afterAll(() => Promise.all([relay.close(), ring.stop()]))

const keyFor = (email, more = {}) => generateKey({ userIDs: { email }, format: 'object', ...more })
const pat = await keyFor('Pat@elsewhere.test')
const armoured = pat.publicKey.armor()
const keydata = Buffer.from(pat.publicKey.write()).toString('base64')
const saved = `From: pat@elsewhere.test\r\nAutocrypt: addr=pat@elsewhere.test; keydata=${keydata}\r\n\r\nHi`

test.each([
  ['a saved message', Buffer.from(saved)],
  ['a saved message in UTF-16', Buffer.from(`\ufeff${saved}`, 'utf16le')],
  ['armour', Buffer.from(armoured)],
  ['binary', pat.publicKey.write()],
  ['CRLF and a byte-order mark', Buffer.from(`\ufeff${armoured.replaceAll('\n', '\r\n')}`)],
  ['UTF-16', Buffer.from(`\ufeff${armoured.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['pasted from a web page', Buffer.from(armoured.replaceAll(' ', '\u00a0'))],
  ['the same key twice', Buffer.from(armoured + armoured)],
  ['indented among text', Buffer.from(`My key:\n${armoured.replace(/^/gm, '  ')}\nBye`)],
])('a key is read as %s', async (_form, file) => {
  const fingerprint = pat.publicKey.getFingerprint().toUpperCase()
  expect(await mail.pgp.import(file)).toMatchObject([
    { address: 'pat@elsewhere.test', fingerprint },
  ])
})

test('what is not one usable public key for an address is refused', async () => {
  const twin = (await keyFor('pat@elsewhere.test')).publicKey.armor()
  for (const [text, reason] of [
    ['', 'not an OpenPGP key'],
    ['From: pat@elsewhere.test\r\n\r\nHello', 'no valid Autocrypt field'],
    [armoured.slice(0, 200), 'no whole PGP PUBLIC KEY BLOCK'],
    [pat.privateKey.write(), 'private key'],
    [pat.privateKey.armor(), 'private key'],
    [armoured + twin, 'several keys'],
  ])
    await expect(mail.pgp.import(Buffer.from(text))).rejects.toThrow(reason)
})

test('the gateway gets only ciphertext for those with keys, and a blind copy stays blind', async () => {
  const sam = await keyFor('sam@elsewhere.test')
  await mail.pgp.import(Buffer.from(armoured + sam.publicKey.armor()))
  const to = ['pat@elsewhere.test', 'far@elsewhere.test']
  expect(await mail.routes(to)).toEqual([
    { address: to[0], protection: 'pgp' },
    { address: to[1], protection: 'plain' },
  ])
  await mail.send({ to, bcc: ['sam@elsewhere.test'], subject: 'Secret plan', text: 'Secret text' })
  await gateway.sendDue(relay.carrier)

  const textTo = (name) =>
    relay.received.find((it) => it.to.join() === `${name}@elsewhere.test`).text
  expect(relay.received).toHaveLength(3)
  expect(textTo('far')).toContain('Secret text')
  for (const [name, { privateKey }] of Object.entries({ pat, sam })) {
    expect(textTo(name)).not.toMatch(/Secret|sam@/)
    const message = await readMessage({
      armoredMessage: textTo(name).match(/-----BEGIN.*-----/s)[0],
    })
    expect(message.getEncryptionKeyIDs()).toHaveLength(1)
    const { data } = await decrypt({ message, decryptionKeys: privateKey })
    expect(data).toMatch(/Subject: Secret plan.*protected-headers="v1".*Secret text/s)
  }
})

test("a mail program's Autocrypt field stays where the recipient looks for it", async () => {
  const field = 'Autocrypt: addr=a@example.test; keydata=AA==\r\n'
  const raw = Buffer.from(`${field}Subject: Secret\r\n\r\nHello\r\n`)
  const sent = Buffer.from(await toPgpMime(raw, [pat.publicKey.write()])).toString()
  expect(sent.startsWith(`${field}Subject: ...`)).toBe(true)
})

test('a key that has expired stops the mail until it is removed', async () => {
  const to = ['old@elsewhere.test']
  const born = Date.now() - 2 * HOUR
  const { publicKey } = await keyFor(to[0], { date: new Date(born), keyExpirationTime: 7200 + 60 })
  await mail.pgp.import(publicKey.write())
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 120_000 })
  const sending = mail.send({ to, subject: 'Secret', text: '' }).finally(() => vi.useRealTimers())
  await expect(sending).rejects.toThrow(/expired.*pgp remove/)
  await mail.pgp.remove(to[0])
  expect(await mail.routes(to)).toEqual([{ address: to[0], protection: 'plain' }])
})
