/** Wrangler's configuration for one organisation: the package's own files, with its settings. */
import { mkdir, writeFile } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { experimental_readRawConfig, type Unstable_RawConfig } from 'wrangler'
import { packageRoot } from '../dev/local-ring.ts'
import { writeAssets } from '../dev/web.ts'
import { RELEASE } from '../release.ts'
import { webFiles } from '../web/files.ts'
import { type Settings, variablesOf } from './settings.ts'

export function gatewayName({ name }: Settings): string {
  return `${name}-gateway`
}

/** Returns the file's path. */
export async function writeRingConfig(
  directory: string,
  authority: string,
  settings: Settings,
): Promise<string> {
  const { name, account, host, archive } = settings
  const base = baseConfig('wrangler.toml')
  const assets = join(directory, 'web')
  await writeAssets(assets, await webFiles())
  return write(join(directory, 'ring.json'), {
    ...base,
    name,
    account_id: account,
    // Devices that joined before there was a custom domain still call this address.
    workers_dev: true,
    preview_urls: false,
    routes: host ? [{ pattern: host, custom_domain: true }] : undefined,
    assets: { ...base.assets, directory: assets },
    r2_buckets: archive ? [{ binding: 'ARCHIVE', bucket_name: archive }] : undefined,
    vars: { ...base.vars, ...variablesOf(settings), AUTHORITY: authority, RELEASE },
  })
}

export function writeGatewayConfig(
  directory: string,
  authority: string,
  settings: Settings,
): Promise<string> {
  return write(join(directory, 'gateway.json'), {
    ...baseConfig('workers/gateway/wrangler.toml'),
    name: gatewayName(settings),
    account_id: settings.account,
    vars: { GATEWAY_OF: authority },
    // With no list at all, wrangler would leave an earlier trigger standing.
    ...(settings.gateway === 'in' && { send_email: [], triggers: { crons: [] } }),
  })
}

function baseConfig(file: string): Unstable_RawConfig {
  const config = join(packageRoot, file)
  const { rawConfig } = experimental_readRawConfig({ config })
  return { ...rawConfig, main: resolve(dirname(config), rawConfig.main ?? '') }
}

async function write(path: string, config: Unstable_RawConfig): Promise<string> {
  await mkdir(dirname(path), { recursive: true })
  await writeFile(path, `${JSON.stringify(config, null, 2)}\n`)
  return path
}
