/** `npm run cost` measures each operation on a local ring, and rewrites the tables of docs/cost.md. */
import { randomBytes } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Chat } from '#chat'
import { Mail } from '#mail'
import { MINUTE, SECOND } from '#shared/limits'
import { startFaultyRing } from '../support/faulty-ring.ts'
import { linkedTo } from '../support/linked.ts'
import { mailUser } from '../support/mail.ts'
import { ATTACHMENT_BYTES, type Measured, TEXT_BYTES } from './cost-model.ts'
import { costTables } from './cost-tables.ts'

const ROUNDS = 20
const NODES = 8
const QUIET_MS = 300
const PAGE = join(import.meta.dirname, '../../docs/cost.md')

const ring = await startFaultyRing({ main: join(import.meta.dirname, 'cost-worker.js') })
const stopping = new AbortController()
const traffic = { started: 0, open: 0, sockets: [] }
const network = {
  fetch(url, init) {
    traffic.started++
    traffic.open++
    return fetch(url, init).finally(() => traffic.open--)
  },
  openSocket(url, protocols) {
    traffic.sockets.push(new WebSocket(url, protocols))
    return traffic.sockets.at(-1)
  },
}

const { now } = Date
let ahead = 0
Date.now = () => now() + ahead

try {
  const tables = costTables(await measureAll())
  const computed = /(?<=<!-- computed -->\n).*(?=<!-- end -->)/s
  writeFileSync(
    PAGE,
    readFileSync(PAGE, 'utf8').replace(computed, () => `\n${tables}\n\n`),
  )
  console.log(tables)
} finally {
  stopping.abort()
  await ring.stop()
}

async function measureAll(): Promise<Measured> {
  const { signal } = stopping
  const [alice, bob, carol] = await Promise.all(
    ['alice', 'bob', 'carol'].map((name) => mailUser(ring, name, network)),
  )
  const phone = new Mail((await linkedTo(bob.ringpost, network)).ringpost)
  const room = await new Chat(alice.ringpost).create('room', { members: ['bob', 'carol'] })
  const arrivals = bob.mail.watch({ signal })
  const followers = [bob, carol].map((it) =>
    new Chat(it.ringpost).open('alice/room').watch({ signal }),
  )
  const [nextMail, ...nextPosts] = [arrivals, ...followers, carol.mail.watch({ signal })].map(
    lookAhead,
  )
  await quiet()

  let uid = 0
  const send = async (attachments) => {
    const text = randomBytes(TEXT_BYTES / 2)
      .toString('hex')
      .replace(/.{70}/g, '$&\n')
    await alice.mail.send({ to: ['bob'], subject: 'Minutes', text, attachments })
    uid = (await nextMail()).uid
  }
  const operations = {
    attachment: () => send([{ filename: 'a.pdf', content: randomBytes(ATTACHMENT_BYTES) }]),
    text: () => send([]),
    async read() {
      await phone.inbox.list()
      await phone.inbox.read(uid)
      await phone.inbox.setFlags([uid], 'add', ['\\Seen'])
    },
    async chat() {
      await room.send('Shall we meet at noon, in the room on the second floor?')
      await Promise.all(nextPosts.slice(0, 2).map((next) => next()))
    },
  }
  // An empty message is how a relay asks for a renewal.
  const renew = () => {
    for (const socket of traffic.sockets)
      socket.dispatchEvent(new MessageEvent('message', { data: new ArrayBuffer(0) }))
  }

  const measured = {}
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, operation] of Object.entries(operations)) {
      // People act minutes apart, so every cache of the directory has run out.
      await skip(MINUTE + SECOND)
      await measure(measured, name, ROUNDS, operation)
    }
    await skip(MINUTE + SECOND)
    await measure(measured, 'renewal', ROUNDS * traffic.sockets.length, renew)
  }
  // A repair has every client subscribe again, which the daily sweep does not.
  stopping.abort()
  const { connection } = await ring.session(ring.adminStorage)
  // An alarm goes by the real clock.
  await skip(-ahead)
  await measure(measured, 'sweep', NODES, () =>
    connection.call('ring/repair', {}).then(() => sleep(5 * SECOND)),
  )
  const { menders } = await ring.admin.ring.progress()
  if (menders.some(({ sweptFrom }) => sweptFrom === 0)) throw new Error('The sweep was not over')
  return measured
}

/** Adds to an operation's mean, which is over `times` runs. */
async function measure(measured, name, times, operation): Promise<void> {
  const stored = async () => (await ring.admin.monitor.usage()).storedBytes
  const [bytesBefore, requestsBefore] = [await stored(), traffic.started]
  const { subrequests, rowsRead, rowsWritten } = await ring.measure(async () => {
    await operation()
    await quiet()
  })
  const spent = {
    workerRequests: traffic.started - requestsBefore,
    objectRequests: subrequests,
    rowsRead,
    rowsWritten,
    bytes: (await stored()) - bytesBefore,
  }
  measured[name] ??= {}
  for (const [count, amount] of Object.entries(spent))
    measured[name][count] = (measured[name][count] ?? 0) + amount / times
}

async function quiet(): Promise<void> {
  for (let seen = -1; seen !== traffic.started || traffic.open > 0; await sleep(QUIET_MS))
    seen = traffic.started
}

async function skip(ms): Promise<void> {
  ahead += ms
  await fetch(`${ring.url}/clock`, { method: 'POST', body: String(ahead) })
}

/** A generator works only while it is being asked, so one question is always open. */
function lookAhead(generator) {
  const ask = () =>
    generator.next().catch((error) => (stopping.signal.aborted ? {} : Promise.reject(error)))
  let next = ask()
  return async () => {
    const { value } = await next
    next = ask()
    return value
  }
}
