import type { Command } from 'commander'
import { type PeerInfo, type PinOptions, RingpostError } from '#sdk'
import { connectAdmin } from '../client.ts'
import { type JsonOption, jsonOption, note, printResult, table } from '../output.ts'

export function peerCommands(program: Command): void {
  const peers = program
    .command('peer')
    .description('exchange encrypted mail with other organisations')

  peers
    .command('add')
    .description("pin another organisation's ring; for the admin")
    .argument('<domain>')
    .option('--url <url>', 'where to ask for its details (default: https://DOMAIN)')
    .option('--authority <key>', 'refuse unless this is its authority, as its admin gave it to you')
    .option(...jsonOption)
    .action(async (domain: string, options: PinOptions & JsonOption, command: Command) => {
      const ringpost = await connectAdmin(command)
      const peer = await ringpost.peers.add(domain, options)
      printResult(options, peer, () => describePeer(peer))
      if (!options.authority)
        note('Compare that authority with the one that their admin gives you.')
      note(`Mail crosses once they have pinned ours: ${ringpost.organisation.authority}`)
    })

  peers
    .command('list')
    .description('list the pinned domains, each with its ring and authority')
    .option(...jsonOption)
    .action(async (options: JsonOption, command: Command) => {
      const all = await (await connectAdmin(command)).peers.list()
      const rows = all.map(({ domain, url, authority }) => [domain, url, authority])
      printResult(options, all, () => table(rows))
    })

  peers
    .command('show')
    .description('show the ring that a domain is pinned to')
    .argument('<domain>')
    .option(...jsonOption)
    .action(async (domain: string, options: JsonOption, command: Command) => {
      const peer = await (await connectAdmin(command)).peers.get(domain)
      if (!peer) throw new RingpostError('not_found', `${domain} is not a peer`)
      printResult(options, peer, () => describePeer(peer))
    })

  peers
    .command('remove')
    .description('take a pin away; for the admin')
    .argument('<domain>')
    .action(async (domain: string, _options: unknown, command: Command) => {
      await (await connectAdmin(command)).peers.remove(domain)
    })
}

function describePeer({ domain, url, authority }: PeerInfo): string {
  return `${domain} is at ${url}, with the authority ${authority}`
}
