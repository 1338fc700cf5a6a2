import { isIP } from 'node:net'
import * as v from 'valibot'
import type { Storage } from '#sdk'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { unique } from '#shared/collections'
import { DAY } from '#shared/limits'
import { Time } from '#shared/schema'

const KEY = 'bridge/certificate'
const LOOPBACK_NAMES = ['localhost', '127.0.0.1', '::1']
/** Apple's programs refuse a certificate that lasts more than 825 days. */
const LIFETIME_MS = 820 * DAY
const RENEW_BEFORE_MS = 30 * DAY

/** Both in PEM. */
export interface Certificate {
  cert: string
  key: string
}

const Saved = v.object({
  cert: v.string(),
  key: v.string(),
  names: v.array(v.string()),
  expires: Time,
})

/** This device's self-signed certificate. It is replaced only if it lacks a name or nears its end. */
export async function certificateIn(storage: Storage, wanted: string[] = []): Promise<Certificate> {
  const bytes = await storage.get(KEY)
  const saved = bytes && decodeVersioned(Saved, bytes, `the file ${KEY}`)
  const names = unique([...(saved?.names ?? LOOPBACK_NAMES), ...wanted])
  if (saved?.names.length === names.length && Date.now() < saved.expires - RENEW_BEFORE_MS) {
    return { cert: saved.cert, key: saved.key }
  }
  const expires = Date.now() + LIFETIME_MS
  const certificate = await generateFor(names, expires)
  await storage.set(KEY, encodeVersioned({ ...certificate, names, expires }))
  return certificate
}

/** It is no authority, so trusting it lets its key stand for these names and no others. */
async function generateFor(names: string[], expires: number): Promise<Certificate> {
  const { generate } = await import('selfsigned')
  const altNames = names.map((name) =>
    isIP(name) ? { type: 7 as const, ip: name } : { type: 2 as const, value: name },
  )
  const made = await generate([{ name: 'commonName', value: 'Ringpost bridge' }], {
    keyType: 'ec',
    curve: 'P-256',
    algorithm: 'sha256',
    notBeforeDate: new Date(Date.now() - DAY),
    notAfterDate: new Date(expires),
    extensions: [
      { name: 'basicConstraints', cA: false, critical: true },
      { name: 'extKeyUsage', serverAuth: true },
      { name: 'subjectAltName', altNames },
    ],
  })
  return { cert: made.cert, key: made.private }
}
