import { resolve } from 'node:path'
import { type Command, InvalidArgumentError, Option } from 'commander'
import * as v from 'valibot'
import { limits } from '#sdk'
import { logLevels, plans } from '#shared/api/meter'
import { Domain } from '#shared/names'
import { Region, ReplicaCount, regions } from '#shared/ring-map'
import type { Schema } from '#shared/schema'
import { commaList, integer } from '../arguments.ts'
import type { DeployOptions } from '../deploy/run.ts'
import { AccountId, BucketName, gatewayModes, WorkerName } from '../deploy/settings.ts'
import { storageOf } from '../home.ts'
import { type JsonOption, jsonOption, note, printResult } from '../output.ts'

const LABEL = 'letters, digits and inner hyphens'

export function deployCommands(program: Command): void {
  const choice = (flags: string, help: string, values: readonly string[]): Option =>
    new Option(flags, help).choices(values)
  program
    .command('deploy')
    .description("deploy or upgrade the ring on Cloudflare, from the admin's home")
    .option(
      '--name <name>',
      "the Worker's name (default: from the domain)",
      valid(WorkerName, `up to 55 ${LABEL}`),
    )
    .option(
      '--account <id>',
      'the Cloudflare account, if the login has several',
      valid(AccountId, '32 hex digits'),
    )
    .option(
      '--host <host>',
      'a custom domain for the ring',
      valid(Domain, 'a host name, such as ring.example.com'),
    )
    .option('--nodes <n>', "a new ring's nodes (default: 8)", integer(1, limits.foundingNodes))
    .option('--replicas <k>', 'its copies of everything (default: 3)', (typed) =>
      checked(ReplicaCount, Number(typed), '1, 3 or 5'),
    )
    .option('--regions <hints>', 'where its nodes go in turn, such as weur,enam', regionList)
    .option(
      '--archive <bucket>',
      'an R2 bucket for old, large blocks',
      valid(BucketName, `3 to 63 ${LABEL}`),
    )
    .addOption(choice('--plan <plan>', "the account's Workers plan (default: free)", plans))
    .addOption(choice('--log-level <level>', 'info logs every request (default: warn)', logLevels))
    .option(
      '--sample-every <n>',
      'billed units to a sample, or 0 to count nothing (default: 500)',
      integer(0),
    )
    .addOption(
      choice('--gateway [mode]', 'deploy the Email Worker too', gatewayModes).preset('both'),
    )
    .option('--gateway-home <dir>', 'the home of a gateway account that exists', (typed) =>
      resolve(typed),
    )
    .option('--new', 'start an empty ring, although this home has one')
    .option('--downgrade', 'replace a newer release')
    .option('--dry-run', 'bundle and check offline, and remember nothing')
    .option(...jsonOption)
    .addHelpText('after', '\nSettings are remembered, so an upgrade needs no options.')
    .action(runDeploy)

  program
    .command('doctor')
    .description('check a ring from end to end, and say how to mend what is wrong')
    .argument('[url]', "the ring's address (default: this home's)")
    .option(...jsonOption)
    .action(async (url: string | undefined, options: JsonOption, command: Command) =>
      (await import('../doctor/run.ts')).runDoctor(storageOf(command), url, options),
    )
}

async function runDeploy(options: DeployOptions & JsonOption, command: Command): Promise<void> {
  const { deploy } = await import('../deploy/run.ts')
  const deployed = await deploy(storageOf(command), options)
  printResult(options, deployed, () => deployed.url ?? deployed.config)
  note(
    deployed.url
      ? 'Deployed. Check it with `ringpost doctor`, and add people with `ringpost invite NAME`.'
      : 'That was a dry run: Cloudflare was not asked, and nothing is remembered.',
  )
}

function regionList(typed: string, earlier?: string[]): Region[] {
  return checked(
    v.array(Region),
    commaList(typed.toLowerCase(), earlier),
    `some of ${regions.join(', ')}`,
  )
}

function valid(schema: Schema<string>, wanted: string): (typed: string) => string {
  return (typed) => checked(schema, typed.trim().toLowerCase(), wanted)
}

function checked<T>(schema: Schema<T>, value: unknown, wanted: string): T {
  const result = v.safeParse(schema, value)
  if (result.success) return result.output
  throw new InvalidArgumentError(`Give ${wanted}.`)
}
