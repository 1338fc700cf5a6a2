/** For each file of vectors, the steps of docs/protocol.md that lead from an input to its output. */
import * as v from 'valibot'
import { routes } from '#shared/api/index'
import { checkBatchSignature, indexesOf, readBatch, toMask } from '#shared/batch'
import { toHex } from '#shared/bytes'
import { decode, decodeVersioned, encode } from '#shared/cbor'
import { formatCredential, requestSigningInput } from '#shared/credential'
import { readChange } from '#shared/directory/change'
import { applyChange } from '#shared/directory/entry'
import { checkChange } from '#shared/directory/rules'
import { errorStatus, RingpostError } from '#shared/errors'
import { derivedId, hash, labelled, labelledHash } from '#shared/hash'
import { addressOf, checkHeadSignature, readHead } from '#shared/head'
import { fromMessage, readEvent } from '#shared/live'
import { advance, EMPTY_LOG, extendLog, START } from '#shared/log'
import { openShareRecord } from '#shared/share'
import { checkSigned, readSigned } from '#shared/signature'
import { decrypt, encrypt } from '../../clients/sdk/crypto/box.ts'
import { deriveKey } from '../../clients/sdk/crypto/derive.ts'
import { unlock } from '../../clients/sdk/crypto/locked.ts'
import { Opener } from '../../clients/sdk/crypto/sealing.ts'
import { Signer } from '../../clients/sdk/crypto/signer.ts'
import { KeyPair } from '../../clients/sdk/identity/key-pair.ts'
import { openerFor, unlock as unlockKeyring } from '../../clients/sdk/identity/user-keys.ts'
import { openFrame } from '../../clients/sdk/log/frames.ts'
import { encryptChunks } from '../../clients/sdk/store/chunks.ts'

const plain = (bytes) => decode(v.unknown(), bytes, 'the vector')
const versioned = (bytes) => decodeVersioned(v.unknown(), bytes, 'the vector')
const only = (key) => ({ keyAt: async () => key, checkAuthor: async () => undefined })
const pattern = (length) => Uint8Array.from({ length }, (_, index) => index % 251)

export const steps = {
  encoding: ({ value, bytes }) => (bytes ? { value: plain(bytes) } : { bytes: encode(value) }),

  labels: ({ label, parts }) => ({
    bytes: labelled(label, ...parts),
    hash: labelledHash(label, ...parts),
    id: derivedId(label, ...parts),
  }),

  async requests({ seed, authority, method, url, time, claims, body }) {
    const signer = await Signer.fromSeed(seed)
    const [by, bodyHash] = [{ key: signer.key, ...claims }, await hash(body)]
    const signed = requestSigningInput({ authority, method, url: new URL(url), time, by, bodyHash })
    const authorization = formatCredential({ by, time, signature: await signer.sign(signed) })
    return { key: signer.key, bodyHash, signed, authorization }
  },

  errors: ({ code }) => ({
    status: errorStatus[code],
    transient: new RingpostError(code, '').transient,
  }),

  addresses: ({ authority, ...locator }) => ({ address: addressOf(authority, locator) }),

  boxes: ({ key, scope, nonce, content, box }) =>
    box ? { content: decrypt(key, scope, box) } : { box: encrypt(key, scope, content, nonce) },

  async sealing({ seed, scope, sealed }) {
    const opener = await Opener.fromSeed(seed)
    return { sealKey: opener.sealKey, content: await opener.open(scope, sealed) }
  },

  async chunks({ length, ...convergence }) {
    const reference = { size: 0, chunks: [] }
    const blocks = await Array.fromAsync(encryptChunks(pattern(length), reference, convergence))
    return { ...reference, blockSizes: blocks.map(({ bytes }) => bytes.length) }
  },

  async heads({ authority, locator, signed }) {
    const { signed: _, ...head } = readHead(signed)
    await checkHeadSignature(authority, locator, { ...head, signed })
    return head
  },

  async logs({ authority, locator, key, frames, frameLengths }) {
    if (frameLengths) return (await extendLog(EMPTY_LOG, frameLengths.map(pattern))).log
    const scope = { label: 'record', authority, address: addressOf(authority, locator) }
    const records = []
    let position = START
    for (const sealed of frames) {
      const frame = await openFrame(scope, only(key), sealed, position.chain)
      records.push(...frame.records.map(({ value }) => plain(value)))
      position = await advance(position, sealed)
    }
    return { ...position, records }
  },

  async directory({ authority, name, changes, deviceSeed }) {
    let entry = null
    const cited = async (other) => (other === name ? entry : null)
    for (const change of changes.map(readChange)) {
      await checkChange(name, entry, change, { authority, cited })
      entry = applyChange(name, entry, change)
    }
    const { account, version } = entry
    const pair = await KeyPair.fromSeed('device', deviceSeed, authority, account)
    const keyring = await unlockKeyring(authority, entry, pair)
    return { account, version, deviceKey: pair.signer.key, keyring }
  },

  async notices({ authority, recipient, userKeySeed, signed }) {
    const batch = await readBatch(signed)
    const inbox = addressOf(authority, { owner: recipient, label: 'inbox' })
    await checkBatchSignature(authority, inbox, batch)
    const address = `${batch.by.account} ${recipient} ${batch.tag}`
    const scope = { label: 'notice', authority, address }
    const opener = await openerFor({ authority, account: recipient }, userKeySeed)
    const inner = await opener.open(scope, versioned(batch.sealed).sealed)
    await checkSigned(inner, batch.by.key, scope)
    const notice = readSigned(v.unknown(), inner, 'the notice')
    return { notice, id: derivedId('notice', batch.by.account, notice.postmark) }
  },

  async shares({ authority, locator, records, roster, account, userKeySeed }) {
    const actions = []
    let position = START
    for (const record of records) {
      actions.push((await openShareRecord(authority, locator, record, position.chain)).action)
      position = await advance(position, record)
    }
    const address = `${addressOf(authority, locator)} ${actions[0].policy.id} 0`
    const { sealed } = versioned(roster).holders.find((it) => it.account === account)
    const opener = await openerFor({ authority, account }, userKeySeed)
    const key = await opener.open({ label: 'shared key', authority, address }, sealed)
    const commitment = toHex(deriveKey(key, { label: 'shared key commitment', authority, address }))
    if (commitment !== actions[1].commitment) throw new Error('It is not the key that was issued')
    return { actions, key }
  },

  async batches({ authority, locator, key, signed }) {
    const [batch, queue] = [await readBatch(signed), addressOf(authority, locator)]
    await checkBatchSignature(authority, queue, batch)
    const address = `${queue} ${batch.tag} ${batch.by.key}`
    const content = await unlock(
      only(key),
      { label: 'queue entry', authority, address },
      batch.sealed,
    )
    return { id: batch.id, values: versioned(content).entries.map(({ value }) => plain(value)) }
  },

  leases({ entries, route, request, response }) {
    if (entries) return { indexes: indexesOf(toMask(entries)) }
    return {
      request: decode(routes[route].request, request, 'the request'),
      response: decode(routes[route].response, response, 'the response'),
    }
  },

  async live({ authority, key, message }) {
    const { subject, event } = fromMessage(message)
    if (!event) return { subject }
    const { id, time, by, locked } = readEvent(event)
    await checkSigned(event, by.key, { label: 'event', authority, address: subject })
    const scope = { label: 'event', authority, address: `${subject} ${by.key} ${id}` }
    return { subject, id, time, by, value: plain(await unlock(only(key), scope, locked)) }
  },
}

/** An input that must be refused has the output `{ error: code }`. */
export async function outputOf(topic, input) {
  try {
    return await steps[topic](input)
  } catch (error) {
    if (!(error instanceof RingpostError)) throw error
    return { error: error.code }
  }
}
