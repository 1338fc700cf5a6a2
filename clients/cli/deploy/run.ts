import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { moveRing, type Organisation, Ringpost } from '#sdk'
import { hasCode, isTransient } from '#shared/errors'
import { originOf } from '#shared/ring-url'
import type { FileStorage } from '../file-storage.ts'
import { NOT_DEPLOYED } from '../home.ts'
import { note, warn } from '../output.ts'
import { Cloudflare } from './cloudflare.ts'
import { writeGatewayConfig, writeRingConfig } from './config.ts'
import { deployGateway } from './gateway.ts'
import { type Consent, checkAddresses, checkSettings, checkWorker } from './guards.ts'
import {
  defaultName,
  loadSettings,
  type Settings,
  saveSettings,
  settingsFrom,
  settingsIn,
} from './settings.ts'
import { runWrangler } from './wrangler.ts'

export interface DeployOptions extends Partial<Settings>, Consent {
  dryRun?: boolean
}

export interface Deployed {
  /** Null after a dry run. */
  url: string | null
  /** The file to give wrangler's other commands. */
  config: string
  settings: Settings
}

export async function deploy(
  home: FileStorage,
  options: DeployOptions,
  { wrangler = runWrangler, fetch = globalThis.fetch } = {},
): Promise<Deployed> {
  const organisation = await organisationOf(home)
  const remembered = await loadSettings(home)
  const first = { name: defaultName(organisation.domain) }
  // Two rings must share no bucket, and the old one keeps its address until the admin moves it.
  const kept = options.new ? { ...remembered, host: undefined, archive: undefined } : remembered
  const wanted = settingsFrom(first, kept, options)
  const directory = join(home.directory, 'deploy', options.dryRun ? 'dry-run' : '')
  await mkdir(directory, { recursive: true, mode: 0o700 })
  const cloudflare = new Cloudflare(wrangler, directory)
  const { authority } = organisation

  if (options.dryRun) {
    checkSettings(options.new ? {} : { ...remembered }, wanted)
    const config = await writeRingConfig(directory, authority, wanted)
    await cloudflare.bundle(config)
    if (wanted.gateway !== 'off')
      await cloudflare.bundle(await writeGatewayConfig(directory, authority, wanted))
    return { url: null, config, settings: wanted }
  }

  const account = await cloudflare.enter(
    wanted.account ?? (process.env.CLOUDFLARE_ACCOUNT_ID || undefined),
  )
  const live = await cloudflare.bindingsOf(wanted.name)
  const situation = { organisation, remembered, live, fetch }
  checkWorker(wanted.name, situation, options)
  const running = live?.AUTHORITY ? settingsIn(live) : {}
  // What was remembered of one Worker says nothing about another.
  const isSame = remembered?.name === wanted.name && remembered.account === account
  const carried = isSame ? kept : { ...kept, host: undefined, archive: undefined }
  const settings = settingsFrom(first, carried, running, options, { account })
  checkSettings(running, settings)
  await checkAddresses(settings, situation, options)

  const config = await writeRingConfig(directory, authority, settings)
  const targets = await cloudflare.deploy(config)
  await saveSettings(home, settings)
  const url = addressOf(settings, targets, options.new ? NOT_DEPLOYED : organisation.url)
  await moveRing(home, url)
  if (![url, NOT_DEPLOYED].includes(organisation.url)) {
    warn(
      `This home has moved from ${organisation.url}. Other devices follow with \`ringpost set-url ${url}\``,
    )
  }
  if (settings.gateway !== 'off') {
    await deployGateway(settings, { home, directory, cloudflare, fetch }).catch(
      (error: unknown) => {
        note(`The ring is deployed at ${url}, but not yet its gateway.`)
        if (isTransient(error))
          note('A new address can take a few minutes to answer. Then run `ringpost deploy` again.')
        throw error
      },
    )
  }
  return { url, config, settings }
}

async function organisationOf(storage: FileStorage): Promise<Organisation> {
  const ringpost = await Ringpost.open({ storage }).catch((error: unknown) => {
    if (!hasCode(error, 'not_enrolled')) throw error
  })
  if (ringpost?.isAdmin) return ringpost.organisation
  throw new Error(
    `${storage.directory} is not an admin's home. ` +
      'Run `ringpost init --domain DOMAIN` first, or choose the home with --home',
  )
}

/** An address that the admin set up by other means, such as a route, is theirs to keep. */
function addressOf({ host }: Settings, targets: string[], before: string): string {
  if (host) return `https://${host}`
  const isOwnChoice =
    before.startsWith('https:') && before !== NOT_DEPLOYED && !before.endsWith('.workers.dev')
  if (isOwnChoice) return before
  const hostname = targets.join(' ').match(/[\w.-]+\.workers\.dev\b/)?.[0]
  const url = hostname && originOf(`https://${hostname}`)
  if (url) return url
  throw new Error(
    'The ring is deployed, but wrangler named no address. Give it with `ringpost set-url URL`',
  )
}
