/** The Email Worker, deployed from the admin's home with an account of its own. */
import { join as joinPath } from 'node:path'
import { join, moveRing, Ringpost } from '#sdk'
import { registryOf } from '#shared/directory/change'
import { hasCode } from '#shared/errors'
import { nameOf } from '#shared/names'
import { FileStorage } from '../file-storage.ts'
import { gatewaySecret } from '../gateway/secret.ts'
import { note } from '../output.ts'
import type { Cloudflare } from './cloudflare.ts'
import { gatewayName, writeGatewayConfig } from './config.ts'
import type { Settings } from './settings.ts'

export interface GatewayDeploy {
  home: FileStorage
  directory: string
  cloudflare: Cloudflare
  fetch: typeof fetch
}

export async function deployGateway(settings: Settings, deploy: GatewayDeploy): Promise<void> {
  const { home, directory, cloudflare, fetch } = deploy
  const admin = await Ringpost.open({ storage: home, fetch })
  const { authority, domain } = admin.organisation
  const name = gatewayName(settings)
  const live = await cloudflare.bindingsOf(name)
  if (live && live.GATEWAY_OF !== authority) {
    throw new Error(`The Worker ${name} is not this organisation's gateway, so it was left alone`)
  }
  const storage = new FileStorage(settings.gatewayHome ?? joinPath(home.directory, 'gateway'))
  await enrol(admin, storage, fetch)
  const secrets = { GATEWAY_KEYS: await gatewaySecret(storage, { fetch }) }
  await cloudflare.deploy(await writeGatewayConfig(directory, authority, settings), secrets)
  if (live) return
  note(
    `In Cloudflare's dashboard, turn on Email Routing for ${domain}, and point its catch-all rule at ${name}.`,
  )
  if (settings.gateway === 'both') note('To send, onboard the domain for Email Sending there too.')
}

async function enrol(
  admin: Ringpost,
  storage: FileStorage,
  fetch: GatewayDeploy['fetch'],
): Promise<void> {
  const { url, authority, domain } = admin.organisation
  const existing = await Ringpost.open({ storage, fetch }).catch((error: unknown) => {
    if (!hasCode(error, 'not_enrolled')) throw error
  })
  if (existing && existing.organisation.authority !== authority) {
    throw new Error(`${storage.directory} is a home in another organisation`)
  }
  if (existing) return moveRing(storage, url)

  const registry = await admin.names.lookup(registryOf(`@${domain}`))
  const appointed = registry?.attributes.get('gateway')
  const entry = appointed && (await admin.names.lookup(nameOf(appointed)))
  if (entry && entry.type === 'person' && entry.account === appointed) {
    throw new Error(`${entry.name} is the gateway already. Give its home with --gateway-home DIR`)
  }
  const code = await admin.invite('gateway', { role: 'gateway' })
  const { name } = await join(code, { storage, fetch, deviceTitle: 'Email Worker' })
  note(`Created the account ${name}, with its home in ${storage.directory}.`)
}
