import { ImapFlow } from 'imapflow'
import { createTransport } from 'nodemailer'
import { expect, onTestFinished } from 'vitest'
import { Mail } from '#mail'
import { Ringpost } from '#sdk'
import { startBridge } from '../../clients/bridge/bridge.ts'
import { RingStore } from '../../clients/bridge/ring/store.ts'
import { fetched, WireClient } from './imap-client.ts'
import { newName } from './imap-harness.ts'
import { Network } from './network.ts'

export const patiently = { timeout: 60_000, interval: 100 }

/** A bridge on a device's storage, for the present test, which fails if it reports a fault. */
export async function bridgeOn(storage, { network = new Network(), ...options } = {}) {
  const ringpost = await Ringpost.open({
    storage,
    fetch: (url, init) => network.fetch(url, init),
    retries: 0,
  })
  const [mail, errors] = [new Mail(ringpost), []]
  const bridge = await startBridge({
    ...{ ringpost, mail, storage, host: '127.0.0.1', imapPort: 0, smtpPort: 0 },
    onError: (error) => errors.push(error),
    ...options,
  })
  onTestFinished(async () => {
    await bridge.close()
    expect(errors).toEqual([])
  })
  const { host, user, password, certificate } = bridge
  const common = { host, auth: { user, pass: password }, tls: { ca: certificate } }
  const smtp = createTransport({ ...common, port: bridge.smtpPort, requireTLS: true })

  async function imap(folder = undefined) {
    const client = await WireClient.logIn(bridge.imapPort, user, password)
    if (folder) await client.ok(`SELECT ${folder}`)
    return client
  }

  /** The given items of each message in a folder. */
  async function fetchAll(folder, items) {
    const client = await imap(folder)
    await client.ok('NOOP')
    const messages = fetched(await client.ok(`UID FETCH 1:* (${items})`))
    client.close()
    return messages
  }

  return {
    ...bridge,
    ...{ ringpost, mail, storage, network, smtp, imap, fetchAll },
    bodies: async (folder) => (await fetchAll(folder, 'BODY.PEEK[]')).map((it) => it['BODY[]']),
    send: (to, raw) => smtp.sendMail({ envelope: { from: user, to }, raw }),
    async imapflow() {
      const port = bridge.imapPort
      const client = new ImapFlow({
        ...common,
        port,
        secure: false,
        doSTARTTLS: true,
        logger: false,
      })
      await client.on('error', () => client.close()).connect()
      return client
    },
  }
}

/** A bridge for a new user. */
export async function newBridge(ring, options = {}) {
  return bridgeOn((await ring.user(newName())).storage, options)
}

/** A new user's mail, for the suites that run on any store. */
export async function ringStore(ring) {
  const { ringpost } = await ring.user(newName())
  const onError = (error) => expect.soft(error).toBeUndefined()
  const store = new RingStore({
    ringpost,
    mail: new Mail(ringpost),
    onError,
    onBrokenMove: () => {},
  })
  onTestFinished(() => store.close())
  return store
}
