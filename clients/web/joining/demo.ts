/**
 * The demo's signed-in links. This is ordinary linking of a device, in which the demo's own server
 * hands over the code. No ring has such a route, and neither has `ringpost web`.
 */
import { eraseAll, keep, recall, storage } from '../device/storage.ts'
import { href } from '../router.ts'
import { deviceTitle } from './device-title.ts'
import { linkDevice, moveRing } from './sdk.ts'

export async function enterDemo(token: string): Promise<void> {
  const { url, identity } = await askDemo<{ url: string; identity: string }>('account', token)
  const earlier = await recall<string>('web/demo')
  if (earlier === identity) return moveRing(storage, url)
  if (earlier) {
    // Only what another demo left behind is ever erased.
    await eraseAll(href('demo', token))
    return new Promise(() => undefined)
  }
  const { code } = await askDemo<{ code: string }>('link', token)
  await linkDevice(code, { storage, deviceTitle: deviceTitle() })
  await keep('web/demo', identity)
}

async function askDemo<T>(what: string, token: string): Promise<T> {
  const headers = { authorization: token }
  const response = await fetch(`/demo/${what}`, { method: 'POST', headers })
  if (response.ok) return response.json()
  throw new Error('This link works only with the local demo that printed it, while that runs')
}
