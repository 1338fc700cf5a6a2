/** Requests made by hand: correctly signed, whatever they hold. */
import { INBOX_LABEL } from '#shared/api/queues'
import { batchScope } from '#shared/batch'
import { BODY_HASH_HEADER } from '#shared/body-hash'
import { randomBytes, randomId } from '#shared/bytes'
import { formatCredential, requestSigningInput } from '#shared/credential'
import { hash } from '#shared/hash'
import { addressOf, headScope } from '#shared/head'
import { EMPTY_LOG, extendLog } from '#shared/log'
import { Signer } from '../../clients/sdk/crypto/signer.ts'

/** Only a hang takes this long. */
const HANG_MS = 60_000

export async function voiceOf(seed = randomBytes(32)) {
  const signer = await Signer.fromSeed(seed)
  return { signer, by: { key: signer.key } }
}

export async function signedRequest(ring, { signer, by }, route, body) {
  const url = new URL(`/v1/${route}`, ring.url)
  const [time, bodyHash] = [Date.now(), await hash(body)]
  const facts = { authority: ring.authority, method: 'POST', url, time, by, bodyHash }
  const signature = await signer.sign(requestSigningInput(facts))
  const authorization = formatCredential({ by, time, signature })
  return { url: url.href, headers: { authorization, [BODY_HASH_HEADER]: bodyHash }, body }
}

/** The status, and with it either the body or the error's code and message. */
export async function post({ url, headers, body }) {
  const signal = AbortSignal.timeout(HANG_MS)
  const response = await fetch(url, { method: 'POST', headers, body, signal })
  const { status } = response
  if (response.ok) return { status, body: new Uint8Array(await response.arrayBuffer()) }
  return { status, ...(await response.json()).error }
}

/** The request that appends `frames` to the head `base`. `alter` changes the head before signing. */
export async function headWrite(ring, voice, { locator, base = null, frames, alter = (it) => it }) {
  const body = alter({
    ...locator,
    generation: 0,
    n: (base?.n ?? 0) + 1,
    previous: base?.hash ?? null,
    by: voice.by,
    writers: [{ writer: randomId(), operation: randomId(), n: 1 }],
    content: (await extendLog(base?.content ?? EMPTY_LOG, frames)).log,
  })
  const scope = headScope(ring.authority, { owner: body.owner ?? '', label: body.label ?? '' })
  return { head: await voice.signer.signBody(scope, body), frames }
}

/** One element of a `queues/push`. `alter` changes the batch before signing. */
export async function inboxPush(ring, { signer, by }, owner, alter = (it) => it) {
  const queue = { owner, label: INBOX_LABEL }
  const address = addressOf(ring.authority, queue)
  const body = alter({
    queue: address,
    tag: '',
    time: Date.now(),
    delayed: false,
    expires: null,
    producer: randomId(),
    sequence: 0,
    count: 1,
    by,
    sealed: randomBytes(16),
  })
  return { queue, batch: await signer.signBody(batchScope(ring.authority, address), body) }
}
