import { acceptGrant, linkDevice, MemoryStorage, Ringpost } from '#sdk'

/** Links a new device to the account of `ringpost`. */
export async function linkedTo(ringpost, options = {}) {
  const storage = new MemoryStorage()
  const { code, linked } = await ringpost.devices.link()
  await linkDevice(code, { storage, deviceTitle: 'phone' })
  const { id } = await linked
  return { id, code, storage, ringpost: await Ringpost.open({ storage, ...options }) }
}

/** Gives a grant to a new guest. */
export async function guestOf(ringpost, terms) {
  const storage = new MemoryStorage()
  const { id, code } = await ringpost.grants.issue(terms)
  await acceptGrant(code, { storage })
  return { id, storage, ringpost: await Ringpost.open({ storage, retries: 0 }) }
}
