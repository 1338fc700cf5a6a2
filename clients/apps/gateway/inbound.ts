import * as v from 'valibot'
import { type Data, newId, type Opening, type Reference, type Ringpost, RingpostError } from '#sdk'
import { toUtf8 } from '#shared/bytes'
import { unique } from '#shared/collections'
import { derivedId } from '#shared/hash'
import { limits } from '#shared/limits'
import {
  type Checks,
  type Crossing,
  EnvelopeAddress,
  isJunk,
  type KeyOffer,
} from '../mail/delivery/internet.ts'
import { Hop, type Letter, letterOf, MAIL_KIND } from '../mail/letter.ts'
import { joinManifests, type Manifest, putUnder, storeBytes } from '../mail/manifest.ts'
import {
  fieldText,
  formatDate,
  lineBreakOf,
  openRecipients,
  parseStructure,
  summarize,
} from '../mail/mime/index.ts'
import { autocryptOf } from '../mail/pgp/autocrypt.ts'
import { queueOf } from './queue.ts'
import { spool } from './spool.ts'

/** RFC 5321 6.3: mail that has passed this many servers is in a loop. */
const MAX_HOPS = 100

/** What a host found out about a message's origin. */
export interface Authentication {
  checks: Checks
  /** Whether the domain in From signed the Autocrypt field. */
  signsAutocrypt: boolean
}

/** A message that has come from the Internet. */
export interface InternetMail {
  /** The envelope. `from` is empty for a report. */
  from: string
  to: readonly string[]
  content: Data
  authentication?: Authentication
  /** For a Received field, as `from NAME ([IP]) by NAME with ESMTPS`. Omit it if `content` has one. */
  hop?: string
}

interface Front extends Pick<Letter, 'summary' | 'lineBreak'> {
  shown: Set<string>
  /** The lists that have passed it on before. */
  passedBy: string[]
  offer: KeyOffer | undefined
}

export async function receive(ringpost: Ringpost, mail: InternetMail): Promise<void> {
  const { notices, store } = ringpost
  const given = await Promise.all(mail.to.map((address) => notices.openTo(address)))
  const scratch = { references: [] as Reference[], hold: newId() }
  const put = putUnder(store, scratch)
  try {
    const { manifest, digest, about } = await spool(mail.content, put, readFront)
    const openings = given.filter(({ name }) => !about.passedBy.includes(name))
    if (openings.length === 0) throw inALoop()

    const returnPath = mail.from.replace(/[^ -;=?-~]/g, '?').slice(0, limits.nameLength)
    const crossing: Crossing = { returnPath, checks: mail.authentication?.checks ?? null }
    // The recipients are left out, because a sender that tries again may group them otherwise.
    const postmark = derivedId('inbound', returnPath, digest)
    const { content, references } = letterOf(manifest, about.summary, about.lineBreak)
    const offer = mail.authentication?.signsAutocrypt ? about.offer : undefined
    // Recipients would set aside the whole message for a hop that they can't read.
    const hop = v.is(Hop, mail.hop) ? mail.hop : undefined
    const letter: Letter = { ...content, crossing, offer, hop }
    const recipients = unique(openings.map(({ name }) => name)).filter((it) => about.shown.has(it))
    const message = { content: letter, references, recipients, time: Date.now(), postmark }
    await notify(ringpost, message, openings)

    // Passing on junk would spend the domain's good name, and passing on reports could loop.
    if (returnPath === '' || isJunk(crossing)) return
    for (const opening of openings) await passOn(ringpost, opening, { postmark, manifest, hop })
  } finally {
    // The mail is delivered or not whether this works: at worst, some space stays in use.
    await Promise.allSettled([store.release([scratch])])
  }
}

async function readFront(front: Uint8Array): Promise<Front> {
  if (front.length === 0) throw new RingpostError('malformed', 'The message is empty')
  const { fields } = parseStructure(front)
  if (fields.filter(({ name }) => name === 'received').length >= MAX_HOPS) throw inALoop()
  const passedBy = fields
    .filter(({ name }) => name === 'x-loop')
    .map((field) => fieldText(front, [field], 'x-loop').toLowerCase())
  return {
    summary: await summarize(front),
    lineBreak: lineBreakOf(front),
    shown: openRecipients(front),
    passedBy,
    offer: await autocryptOf(front),
  }
}

function inALoop(): RingpostError {
  return new RingpostError('malformed', 'The message is in a loop')
}

/** The gateway sends no report to the Internet, so the sender must keep what any name missed. */
async function notify(
  { notices, store }: Ringpost,
  message: Parameters<Ringpost['notices']['push']>[1],
  openings: Opening[],
): Promise<void> {
  const accounts = unique(openings.flatMap((it) => it.accounts))
  await store.hold(notices.holdings(message, accounts))
  const reached = new Set<string>()
  for await (const pushed of notices.push(MAIL_KIND, message, accounts)) {
    for (const account of pushed.reached) reached.add(account)
    const missed = pushed.failures.flatMap(({ account }) => account ?? [])
    // A sender's next try has the same postmark, but is spooled under new keys, and so to new blocks.
    await store.release(notices.holdings(message, missed))
  }
  const unreached = openings.find(
    (it) => it.accounts.length > 0 && !it.accounts.some((account) => reached.has(account)),
  )
  if (unreached) {
    throw new RingpostError('unavailable', `No inbox would take the message for ${unreached.name}`)
  }
}

/** Queues the message for a list's outside members, marked so that it can't come round again. */
async function passOn(
  ringpost: Ringpost,
  { name, outside }: Opening,
  { postmark, manifest: original, hop }: { postmark: string; manifest: Manifest; hop?: string },
): Promise<void> {
  const to = outside.filter((address) => v.is(EnvelopeAddress, address))
  if (to.length === 0) return
  const { store } = ringpost
  const queue = queueOf(ringpost)
  const once = derivedId('passed on', postmark, name)
  await queue.read()
  if (queue.has(once)) return
  const id = newId()
  const received = hop ? `Received: ${hop}; ${formatDate(Date.now())}\r\n` : ''
  const mark = await storeBytes(
    toUtf8(`X-Loop: ${name}\r\n${received}`),
    putUnder(store, { hold: id }),
  )
  await store.hold([{ references: original.sources, hold: id }])
  const manifest = joinManifests([mark, original])
  const mail = {
    id,
    signer: null,
    objection: null,
    returnTo: null,
    accepted: Date.now(),
    manifest,
    to,
  }
  await queue.appendOnce([{ id: once, record: { type: 'add', mail } }])
}
