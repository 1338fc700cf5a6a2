import * as node from 'node:crypto'
import * as fc from 'fast-check'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { fromHex } from '#shared/bytes'
import { labelled } from '#shared/hash'
import { checkSigned, verify } from '#shared/signature'
import { BOX_OVERHEAD, boxSize, decrypt, encrypt } from '../../clients/sdk/crypto/box.ts'
import { deriveKey, randomKey } from '../../clients/sdk/crypto/derive.ts'
import { bucketFor, padInto, unpad } from '../../clients/sdk/crypto/padding.ts'
import { Opener, seal } from '../../clients/sdk/crypto/sealing.ts'
import { Signer } from '../../clients/sdk/crypto/signer.ts'
import { leavePlatform, platforms } from '../support/platforms.ts'

const scope = { label: 'test', authority: 'a', address: 'b' }
const otherScopes = [
  { ...scope, label: 'other' },
  { ...scope, authority: 'other' },
  { ...scope, address: 'other' },
  { ...scope, authority: 'ab', address: '' },
]
const keys = fc.uint8Array({ minLength: 32, maxLength: 32 })
const contents = fc.uint8Array({ maxLength: 2000, size: 'max' })
const undecryptable = expect.objectContaining({ code: 'undecryptable' })
const flipped = (bytes, index) => bytes.with(index, bytes[index] ^ 1)

afterEach(leavePlatform)

describe('padding', () => {
  test('a bucket fits its size, wastes at most an eighth, and is its own bucket', async () => {
    await fc.assert(
      fc.property(fc.integer({ min: 0, max: 2 ** 30 }), (size) => {
        const bucket = bucketFor(size)
        expect(bucket).toBeGreaterThanOrEqual(size)
        expect(bucket).toBeLessThanOrEqual(Math.max(256, size * 1.125))
        expect(bucketFor(bucket)).toBe(bucket)
      }),
    )
  })

  test('data that looks like padding comes back whole', async () => {
    const awkward = fc.array(fc.constantFrom(0, 0x80, 1)).map((it) => Uint8Array.from(it))
    await fc.assert(
      fc.property(awkward, (data) => {
        expect(unpad(padInto(new Uint8Array(256), data))).toEqual(data)
      }),
    )
    expect(() => unpad(new Uint8Array(4))).toThrow('The padding is invalid')
  })
})

describe('a box', () => {
  test('opens to its content, and shows only a bucket of its size', async () => {
    await fc.assert(
      fc.property(keys, contents, (key, content) => {
        const box = encrypt(key, scope, content)
        expect(box.length).toBe(bucketFor(content.length + BOX_OVERHEAD))
        expect(decrypt(key, scope, box)).toEqual(content)
        expect(encrypt(key, scope, content)).not.toEqual(box)
      }),
    )
  })

  test('does not open with any byte changed or cut, or under another key or scope', () => {
    const key = randomKey()
    const box = encrypt(key, scope, new Uint8Array(10))
    for (let index = 0; index < boxSize(10); index++) {
      expect(() => decrypt(key, scope, flipped(box, index))).toThrow(undecryptable)
      expect(() => decrypt(key, scope, box.subarray(0, index))).toThrow(undecryptable)
    }
    expect(() => decrypt(randomKey(), scope, box)).toThrow(undecryptable)
    for (const other of otherScopes) expect(() => decrypt(key, other, box)).toThrow(undecryptable)
  })
})

test("derived keys are those of Node's HKDF", async () => {
  await fc.assert(
    fc.property(keys, keys, (secret, salt) => {
      const expected = node.hkdfSync('sha256', secret, salt, labelled('key/test', 'a', 'b'), 32)
      expect(deriveKey(secret, scope, salt)).toEqual(new Uint8Array(expected))
    }),
  )
})

describe.each(Object.keys(platforms))('%s', (platform) => {
  function setUp() {
    platforms[platform]()
    vi.resetModules()
  }

  test("hashes are Node's", async () => {
    setUp()
    const { hash } = await import('#shared/hash')
    for (const bytes of [0, 8191, 8192, 100_000].map((size) => node.randomBytes(size))) {
      expect(await hash(bytes)).toBe(node.hash('sha256', bytes))
    }
  })

  test('a large box has the same bytes, whichever cipher makes it, and opens only undamaged', async () => {
    setUp()
    const { nodeCrypto } = await import('#shared/node-crypto')
    expect(nodeCrypto !== undefined).toBe(platform === 'on Node')
    const there = await import('../../clients/sdk/crypto/box.ts')
    const [key, content, nonce] = [randomKey(), node.randomBytes(100_001), node.randomBytes(24)]
    const box = there.encrypt(key, scope, content, nonce)
    expect(Buffer.compare(box, encrypt(key, scope, content, nonce))).toBe(0)
    const opened = there.decrypt(key, scope, box)
    expect([opened.constructor, Buffer.compare(opened, content)]).toEqual([Uint8Array, 0])
    for (const damaged of [flipped(box, 50_000), flipped(box, box.length - 1), box.subarray(0, -1)])
      expect(() => there.decrypt(key, scope, damaged)).toThrow(undecryptable)
  })

  test("keys and signatures are Node's", async () => {
    const { privateKey } = node.generateKeyPairSync('ed25519')
    const { d, x } = privateKey.export({ format: 'jwk' })
    const input = node.randomBytes(100)
    const signature = new Uint8Array(node.sign(null, input, privateKey))
    setUp()
    const signer = await Signer.fromSeed(Buffer.from(d, 'base64url'))
    expect(fromHex(signer.key)).toEqual(new Uint8Array(Buffer.from(x, 'base64url')))
    expect(await signer.sign(input)).toEqual(signature)
    expect(await verify(signer.key, signature, input)).toBe(true)
    expect(await verify(signer.key, signature.subarray(1), input)).toBe(false)
  })

  test('a signed body holds only for its bytes, key and scope', async () => {
    setUp()
    const [signer, other] = [await Signer.fromSeed(randomKey()), await Signer.fromSeed(randomKey())]
    const signed = await signer.signBody(scope, { text: 'Hello' })
    await checkSigned(signed, signer.key, scope)
    for (const wrong of [
      [signed, other.key, scope],
      ...[0, 63, 64, signed.length - 1].map((index) => [flipped(signed, index), signer.key, scope]),
      ...otherScopes.map((it) => [signed, signer.key, it]),
    ]) {
      await expect(checkSigned(...wrong)).rejects.toMatchObject({ code: 'bad_signature' })
    }
  })
})

describe('sealing', () => {
  test('only the right key and scope open it, and only undamaged', async () => {
    const [opener, other] = [await Opener.fromSeed(randomKey()), await Opener.fromSeed(randomKey())]
    const content = randomKey()
    const sealed = await seal(opener.sealKey, scope, content)
    expect(await opener.open(scope, sealed)).toEqual(content)
    expect(await seal(opener.sealKey, scope, new Uint8Array())).toHaveLength(sealed.length)
    const damaged = [0, 1100, sealed.length - 1].map((index) => flipped(sealed, index))
    await expect(other.open(scope, sealed)).rejects.toEqual(undecryptable)
    for (const it of otherScopes)
      await expect(opener.open(it, sealed)).rejects.toEqual(undecryptable)
    for (const it of [...damaged, sealed.subarray(0, 9)]) {
      await expect(opener.open(scope, it)).rejects.toEqual(undecryptable)
    }
  })

  test('devices with and without WebCrypto open what the other sealed', async () => {
    const [seed, content] = [randomKey(), randomKey()]
    const native = await Opener.fromSeed(seed)
    const fromNative = await seal(native.sealKey, scope, content)

    platforms['without WebCrypto']()
    vi.resetModules()
    const plain = await import('../../clients/sdk/crypto/sealing.ts')
    const opener = await plain.Opener.fromSeed(seed)
    expect(opener.sealKey).toEqual(native.sealKey)
    expect(await opener.open(scope, fromNative)).toEqual(content)
    const fromPlain = await plain.seal(opener.sealKey, scope, content)

    leavePlatform()
    expect(await native.open(scope, fromPlain)).toEqual(content)
  })
})
