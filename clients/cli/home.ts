/** A home is one device's folder. */
import { existsSync } from 'node:fs'
import { join, resolve } from 'node:path'
import type { Command } from 'commander'
import envPaths from 'env-paths'
import { type Organisation, Ringpost, RingpostError } from '#sdk'
import { hasCode } from '#shared/errors'
import { UsageError } from './errors.ts'
import { FileStorage } from './file-storage.ts'
import { warn } from './output.ts'

export const DEFAULT_DEV_DIRECTORY = '.ringpost'
/** A new organisation's address until its first deploy. No host has such a name (RFC 6761). */
export const NOT_DEPLOYED = 'https://not-deployed.invalid'

/** Lets `--home` and `--as` stand anywhere on the command line. */
export function addHomeOptions(command: Command): void {
  command
    .option('--home <dir>', "this device's folder (default: $RINGPOST_HOME)")
    .option('--as <name>', `short for --home ${DEFAULT_DEV_DIRECTORY}/homes/NAME`)
  for (const subcommand of command.commands) addHomeOptions(subcommand)
}

function homeOf(command: Command): string {
  const { home, as } = command.optsWithGlobals<{ home?: string; as?: string }>()
  if (home !== undefined && as !== undefined) throw new UsageError('Give --home or --as, not both')
  // An unset variable in a script must not lead to somebody's real home.
  if (home === '') throw new UsageError('--home is empty. Give a folder')
  if (as !== undefined) return devHome(DEFAULT_DEV_DIRECTORY, as)
  return resolve(home ?? (process.env.RINGPOST_HOME || envPaths('ringpost', { suffix: '' }).config))
}

/** Where a local ring keeps the home of one of its users. */
export function devHome(directory: string, name: string): string {
  const bare = name.trim().toLowerCase().replace(/@.*/, '')
  if (/^[a-z0-9][a-z0-9._+-]*$/.test(bare)) return resolve(join(directory, 'homes', bare))
  throw new UsageError(`${JSON.stringify(name)} is not a user's name`)
}

export function storageOf(command: Command): FileStorage {
  return new FileStorage(homeOf(command))
}

/** Opens the home that the command line names. Most commands want `connect` instead. */
export async function openHome(command: Command): Promise<Ringpost> {
  const ringpost = await openEvenUndeployed(command)
  checkDeployed(ringpost.organisation)
  return ringpost
}

export function checkDeployed({ url, domain }: Organisation): void {
  if (url !== NOT_DEPLOYED) return
  throw new Error(
    `${domain} has no ring yet. Run \`ringpost deploy\`, or \`ringpost set-url URL\` if it has one`,
  )
}

export async function openEvenUndeployed(command: Command): Promise<Ringpost> {
  const storage = storageOf(command)
  try {
    return await Ringpost.open({ storage, onWarning: ({ message }) => warn(message) })
  } catch (cause) {
    if (!hasCode(cause, 'not_enrolled')) throw cause
    const message = `There is no account in ${storage.directory}. ${wayToAnAccount(command)}`
    throw new RingpostError('not_enrolled', message, { cause })
  }
}

function wayToAnAccount(command: Command): string {
  const isMisplaced = command.optsWithGlobals().as && !existsSync(DEFAULT_DEV_DIRECTORY)
  return isMisplaced
    ? 'Use --as in the folder where the local ring was started, or give the home with --home'
    : 'Run `ringpost join CODE`, or choose another home with --home or --as'
}
