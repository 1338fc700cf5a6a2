/**
 * Linking a device. The code is a short-lived grant with which the new device leaves its public
 * keys in the account's inbox, and a device that waits there adds it. So the code holds no key to any
 * mail, and is worthless once it has been used or has expired.
 */
import * as v from 'valibot'
import { LINK_TAG } from '#shared/api/queues'
import { type BatchBody, batchScope, checkBatchSignature, readBatch } from '#shared/batch'
import { randomId } from '#shared/bytes'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { Device } from '#shared/directory/change'
import { hasCode, isTransient, RingpostError } from '#shared/errors'
import type { Grant } from '#shared/grant'
import { addressOf } from '#shared/head'
import { limits, SECOND } from '#shared/limits'
import { nameOf } from '#shared/names'
import { Connection } from '../connection.ts'
import { randomKey } from '../crypto/derive.ts'
import { Guest, GuestCode, signGrant } from '../guests/guest.ts'
import { Heads } from '../heads.ts'
import { findProfile, type Profile, saveProfile } from '../local/profile.ts'
import { Vault } from '../local/vault.ts'
import { inboxOf } from '../notices/format.ts'
import { type ClientOptions, Session } from '../session.ts'
import { refusalError, Transport } from '../transport.ts'
import { backOff, sleep } from '../waiting.ts'
import { adoptOthers, Checkpoint, makeCheckpoint } from './checkpoint.ts'
import { occupied } from './enrolment.ts'
import { formatCode, parseCode } from './invite-code.ts'
import { KeyPair } from './key-pair.ts'

const LINK_QUOTA = { bytes: 64 * 1024, writesPerMinute: 10 }

const LinkCode = v.object({ ...GuestCode.entries, checkpoint: Checkpoint })

export async function issueLinkCode(
  session: Session,
  validFor: number,
): Promise<{ code: string; grant: Grant }> {
  const checkpoint = await makeCheckpoint(session)
  const { code, grant } = await signGrant(session, {
    prefix: '',
    operations: ['link'],
    expires: session.connection.now() + validFor,
    quota: LINK_QUOTA,
  })
  return { code: formatCode('link', { ...code, checkpoint }), grant }
}

/** Waits for the device that was given the grant's code to show its keys. */
export async function awaitDevice(
  { connection, identity, live }: Session,
  grant: Grant,
  signal: AbortSignal,
): Promise<Device> {
  const line = { queue: inboxOf(identity.account), tag: LINK_TAG }
  const offers = live.follow(line.queue, signal, async () => {
    const { batches } = await connection.call('queues/peek', {
      ...line,
      count: limits.batchesPerRequest,
    })
    return (await Promise.all(batches.map(readBatch))).filter(({ by }) => by.key === grant.key)
  })
  for await (const batch of offers) {
    await checkBatchSignature(identity.authority, addressOf(identity.authority, line.queue), batch)
    await connection.call('queues/acknowledge', {
      ...line,
      receipts: [{ batchId: batch.id, entries: '1' }],
    })
    return decodeVersioned(Device, batch.sealed, 'the new device')
  }
  throw linkExpired()
}

/**
 * Sets this device up from a link code, and resolves with the account's name once the other device
 * has added it. After a crash, call it again with the same code.
 */
export async function linkDevice(
  typedCode: string,
  options: ClientOptions & { deviceTitle?: string; signal?: AbortSignal },
): Promise<{ name: string }> {
  const { storage, signal } = options
  const { checkpoint, ...code } = parseCode('link', LinkCode, typedCode)
  const guest = await Guest.load(code)
  const { organisation, account } = guest
  const { authority } = organisation
  const found = await findProfile(storage)
  if (found?.device || found?.admin || found?.guest) throw occupied(found)
  const earlier =
    found?.organisation.authority === authority && found.joining?.account === account
      ? found
      : undefined
  const device = earlier?.joining ?? { account, seed: randomKey() }
  const profile = earlier ?? { organisation, storageKey: randomKey(), joining: device }
  await saveProfile(storage, profile)
  const connection = new Connection(new Transport(organisation, options), () => guest.voice)
  const { pins } = new Heads(connection, new Vault(storage, profile.storageKey, authority))
  await pins.inherit([checkpoint.entry])

  const linked = { ...profile, joining: undefined, device }
  let session = earlier && (await openIfListed(linked, options))
  if (!session) {
    const pair = await KeyPair.fromSeed('device', device.seed, authority, account)
    const title = options.deviceTitle ?? ''
    await offer(connection, guest, { ...(await pair.publicKeys()), title })
  }
  for (let polls = 0; !session; polls++) {
    if (connection.now() > guest.grant.expires) throw linkExpired()
    await sleep(backOff(polls, 50, 2 * SECOND), signal)
    session = await openIfListed(linked, options)
  }
  if (checkpoint.others) await adoptOthers(session, checkpoint.others)
  await saveProfile(storage, linked)
  return { name: nameOf(account) }
}

async function openIfListed(
  profile: Profile,
  options: ClientOptions,
): Promise<Session | undefined> {
  try {
    return await Session.open(profile, options)
  } catch (error) {
    if (hasCode(error, 'unauthenticated') || isTransient(error)) return undefined
    throw error
  }
}

async function offer(
  connection: Connection,
  { account, grant, voice }: Guest,
  device: Device,
): Promise<void> {
  const queue = inboxOf(account)
  const address = addressOf(connection.authority, queue)
  // This also tells the transport the edge's time, which dates the batch.
  await connection.call('ring/hello', {})
  const body: BatchBody = {
    queue: address,
    tag: LINK_TAG,
    time: connection.now(),
    delayed: false,
    expires: grant.expires,
    producer: randomId(),
    sequence: 0,
    count: 1,
    by: voice.by,
    sealed: encodeVersioned(device),
  }
  const batch = await voice.signer.signBody(batchScope(connection.authority, address), body)
  const { refusals } = await connection
    .call('queues/push', { pushes: [{ queue, batch }] })
    .catch((error: unknown) => {
      throw hasCode(error, 'unauthenticated') ? linkExpired() : error
    })
  if (refusals[0]) throw refusalError(refusals[0])
}

export function linkExpired(): RingpostError {
  return new RingpostError(
    'invite_expired',
    'The link code has expired or been used. Make a new one',
  )
}
