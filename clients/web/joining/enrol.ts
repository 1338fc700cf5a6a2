/** The ways in which this browser gets its keys. The SDK is fetched only when one is taken. */
import { keep, storage } from '../device/storage.ts'

type Value = (field: string) => string

/** Returns the recovery phrase. It is kept until it has been confirmed, in case the tab is closed. */
export async function acceptInvite(value: Value): Promise<string> {
  const { join } = await import('./sdk.ts')
  const { recoveryPhrase } = await join(codeIn(value('code')), optionsFrom(value))
  await keep('web/phrase', recoveryPhrase)
  return recoveryPhrase
}

export async function link(value: Value): Promise<void> {
  const { linkDevice } = await import('./sdk.ts')
  await linkDevice(codeIn(value('code')), optionsFrom(value))
}

export async function recoverAccount(value: Value): Promise<void> {
  const { recover } = await import('./sdk.ts')
  await recover(value('phrase'), {
    ...optionsFrom(value),
    url: value('url'),
    name: value('name'),
    removeOthers: value('removeOthers') !== '',
  })
}

/** Starts the app afresh, now signed in. */
export function enter(): void {
  history.replaceState(null, '', '/')
  location.reload()
}

/** People paste the whole link as often as the code. */
function codeIn(typed: string): string {
  return typed.slice(typed.lastIndexOf('/') + 1)
}

function optionsFrom(value: Value) {
  // Otherwise a browser that is short of space may throw the keys away.
  void navigator.storage?.persist?.()
  return { storage, deviceTitle: value('device') }
}
