/** docs/protocol.md, followed with node:crypto alone. Nothing here may import Ringpost's formats. */
import * as node from 'node:crypto'
import { expect, test } from 'vitest'
import { readVectors } from '../vectors/files.ts'

const hex = (bytes) => Buffer.from(bytes).toString('hex')

function header(major, n) {
  if (n < 24) return Buffer.of((major << 5) | n)
  const step = [1, 2, 4, 8].findIndex((width) => n < 256 ** width)
  const argument = Buffer.from(n.toString(16).padStart(2 * 2 ** step, '0'), 'hex')
  return Buffer.concat([Buffer.of((major << 5) | (24 + step)), argument])
}

function cbor(it) {
  if (typeof it === 'number') return header(0, it)
  if (it instanceof Uint8Array) return Buffer.concat([header(2, it.length), it])
  if (typeof it === 'string')
    return Buffer.concat([header(3, Buffer.byteLength(it)), Buffer.from(it)])
  if (Array.isArray(it)) return Buffer.concat([header(4, it.length), ...it.map(cbor)])
  const pairs = Object.entries(it).map((pair) => Buffer.concat(pair.map(cbor)))
  return Buffer.concat([header(5, pairs.length), ...pairs.sort(Buffer.compare)])
}

const L = (label, ...parts) => cbor([`ringpost/1/${label}`, ...parts])

/** HChaCha20 is a ChaCha20 block, less the final addition of its input. */
function hchacha(key, input) {
  const block = node.createCipheriv('chacha20', key, input).update(Buffer.alloc(64))
  const added = Buffer.concat([Buffer.from('expand 32-byte k'), input])
  const words = Buffer.concat([block.subarray(0, 16), block.subarray(48)])
  for (let at = 0; at < 32; at += 4) {
    words.writeUInt32LE((words.readUInt32LE(at) - added.readUInt32LE(at)) >>> 0, at)
  }
  return words
}

function bucket(n) {
  if (n <= 256) return 256
  const e = Math.floor(Math.log2(n))
  const step = 2 ** (e - Math.floor(Math.log2(e)) - 1)
  return Math.ceil(n / step) * step
}

test.each(readVectors('requests'))('a request: $note', ({ input, output }) => {
  const { seed, authority, method, url, time, claims, body } = input
  const der = Buffer.concat([Buffer.from('302e020100300506032b657004220420', 'hex'), seed])
  const secret = node.createPrivateKey({ key: der, format: 'der', type: 'pkcs8' })
  const key = hex(Buffer.from(secret.export({ format: 'jwk' }).x, 'base64url'))
  const { host, pathname } = new URL(url)
  const parts = [authority, method, host, pathname, time, claims.account ?? '']
  const signature = node.sign(
    null,
    L('signature/request', ...parts, node.hash('sha256', body)),
    secret,
  )
  const credential = cbor({ v: 1, by: { key, ...claims }, time, signature })
  expect(`Ringpost ${credential.toString('base64url')}`).toBe(output.authorization)
})

test.each(readVectors('boxes').filter(({ output }) => output.box))('a box: $note', (vector) => {
  const { key, scope, nonce, content } = vector.input
  const info = L(`key/${scope.label}`, scope.authority, scope.address)
  const keys = Buffer.from(node.hkdfSync('sha256', key, nonce, info, 64))
  const padded = Buffer.alloc(bucket(content.length + 73) - 72)
  padded.set([...content, 0x80])
  const subkey = hchacha(keys.subarray(0, 32), nonce.subarray(0, 16))
  const iv = Buffer.concat([Buffer.alloc(4), nonce.subarray(16)])
  const cipher = node.createCipheriv('chacha20-poly1305', subkey, iv, { authTagLength: 16 })
  const box = [nonce, keys.subarray(32), cipher.update(padded), cipher.final(), cipher.getAuthTag()]
  expect(hex(Buffer.concat(box))).toBe(hex(vector.output.box))
})

test.each(readVectors('addresses'))('an address: $note', ({ input, output }) => {
  const { authority, owner, label } = input
  expect(node.hash('sha256', L('address', authority, owner, label))).toBe(output.address)
})
