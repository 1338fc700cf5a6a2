/** Signing in to another program, with no password that it could keep or pass on. */
import { base64urlnopad } from '@scure/base'
import * as v from 'valibot'
import { Author } from '#shared/author'
import { only } from '#shared/collections'
import { hasDevice } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { fullName, nameOf } from '#shared/names'
import { Time } from '#shared/schema'
import { checkSigned, readSigned, type Scope } from '#shared/signature'
import type { Session } from '../session.ts'

const Proof = v.object({ by: Author, time: Time, challenge: v.string() })

export async function prove(session: Session, service: string, challenge: string): Promise<string> {
  const { signer, by } = session.identity.voice
  const proof = { by, time: session.connection.now(), challenge }
  return base64urlnopad.encode(await signer.signBody(scopeOf(session, service), proof))
}

export async function authenticate(
  session: Session,
  service: string,
  challenge: string,
  token: string,
): Promise<string> {
  const scope = scopeOf(session, service)
  const proof = await opened(token, scope).catch((cause: unknown) => {
    throw new RingpostError('unauthenticated', `The proof was not made for ${scope.address}`, {
      cause,
    })
  })
  const { account = '', key } = proof.by
  const entry = account
    ? only(await session.directory.lookup([nameOf(account)], { maxAge: 0 }))
    : null
  if (
    proof.challenge !== challenge ||
    Math.abs(proof.time - session.connection.now()) > limits.clockSkewMs
  ) {
    throw new RingpostError('unauthenticated', 'The proof answers another challenge, or is too old')
  }
  if (hasDevice(entry, account, key) && !entry.suspended) return entry.name
  throw new RingpostError(
    'unauthenticated',
    'The proof was not made by a device of an active account',
  )
}

async function opened(token: string, scope: Scope): Promise<v.InferOutput<typeof Proof>> {
  const signed = base64urlnopad.decode(token.trim())
  const proof = readSigned(Proof, signed, 'the proof')
  await checkSigned(signed, proof.by.key, scope)
  return proof
}

/** A service that is given a proof can't use it to sign in anywhere else. */
function scopeOf({ authority, domain }: Session, service: string): Scope {
  return { label: 'login', authority, address: fullName(service, domain) }
}
