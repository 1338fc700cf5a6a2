import { type Command, InvalidArgumentError } from 'commander'
import { limits } from '#sdk'
import { commaList, integer, port } from '../arguments.ts'
import type { DevOptions } from '../dev/run.ts'
import { DEFAULT_DEV_DIRECTORY } from '../home.ts'

export function devCommand(program: Command): void {
  program
    .command('dev')
    .description('run a ring on this machine, with an admin and some users')
    .option('--dir <dir>', 'where the ring and the homes are kept', DEFAULT_DEV_DIRECTORY)
    .option('--port <port>', 'the port, or 0 for any free one', port, 8787)
    .option('--nodes <n>', 'the nodes of a new ring (default: 8)', integer(1, limits.foundingNodes))
    .option('--replicas <k>', 'its copies of everything: 1, 3 or 5 (default: 3)', replicas)
    .option('--domain <domain>', 'the domain of a new organisation (default: example.test)')
    .option('--users <names>', 'its first users (default: alice,bob)', commaList)
    .option(
      '--demo',
      'send a sample mail, start a bridge and the web app for each user, and print what to try',
    )
    .action(async (options: DevOptions) => (await import('../dev/run.ts')).runDev(options))
}

function replicas(typed: string): number {
  if (/^[135]$/.test(typed)) return Number(typed)
  throw new InvalidArgumentError('Give 1, 3 or 5.')
}
