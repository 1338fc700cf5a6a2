import { type Command, Option } from 'commander'
import {
  limits,
  type Region,
  type RingAdmin,
  type RingProgress,
  type RingStatus,
  type WaitOptions,
} from '#sdk'
import { regions } from '#shared/ring-map'
import { integer } from '../arguments.ts'
import { connectAdmin } from '../client.ts'
import {
  formatBytes,
  type JsonOption,
  jsonOption,
  note,
  printResult,
  table,
  warn,
} from '../output.ts'

export function ringCommands(program: Command): void {
  const group = program.command('ring').description("look after the ring, from the admin's home")
  const subcommand = (name: string, description: string): Command =>
    group
      .command(name)
      .description(description)
      .option(...jsonOption)

  subcommand('status', "show each node's share, size and health").action((_options, command) =>
    run(command, (ring) => ring.status()),
  )

  subcommand('repair', 'compare and mend all replicas now').action((_options, command) =>
    run(command, (ring, wait) => ring.repair(wait)),
  )

  subcommand('add', 'add nodes, and wait until they have their share')
    .option('--count <n>', 'how many', integer(1, limits.nodes), 1)
    .addOption(new Option('--region <hint>', 'where Cloudflare should put them').choices(regions))
    .action(({ count, region }: { count: number; region?: Region }, command) => {
      const nodes = Array.from({ length: count }, () => (region ? { region } : {}))
      return run(command, (ring, wait) => ring.add(nodes, wait))
    })

  subcommand('remove', 'remove nodes, and wait until others have all that they held')
    .argument('<node...>', 'as `ring status` names them')
    .action((typed: string[], _options, command) => {
      const names = typed.map((name) => name.toLowerCase())
      return run(command, (ring, wait) => ring.remove(names, wait))
    })
}

async function run(
  command: Command,
  work: (ring: RingAdmin, wait: WaitOptions) => Promise<RingStatus>,
): Promise<void> {
  const { ring } = await connectAdmin(command)
  const status = await work(ring, { onProgress: progressReporter() })
  printResult(command.opts<JsonOption>(), status, () => formatStatus(status))
  const { storageWarning } = status
  if (storageWarning) warn(`${storageWarning.problem}. ${storageWarning.remedy}`)
}

/** Prints a line whenever there is something new to say. */
export function progressReporter(): (progress: RingProgress) => void {
  let first: RingProgress | undefined
  let said = ''
  return (progress) => {
    first ??= progress
    const line = formatProgress(progress, first)
    if (line !== said) note(line)
    said = line
  }
}

function formatProgress({ resizing, menders }: RingProgress, first: RingProgress): string {
  if (resizing) {
    const { done, total, problem } = resizing
    return `Handing over ranges: ${done} of ${total}${problem ? ` (held up: ${problem})` : ''}`
  }
  const before = new Map(first.menders.map(({ node, sweptFrom }) => [node, sweptFrom]))
  const swept = menders.filter(({ node, sweptFrom }) => sweptFrom !== before.get(node))
  const problems = menders.flatMap(({ node, problem }) => (problem ? [`${node}: ${problem}`] : []))
  return [`Repairing: ${swept.length} of ${menders.length} nodes swept`, ...problems].join('\n  ')
}

function formatStatus({ epoch, k, nodes, underReplicated }: RingStatus): string {
  const rows = nodes.map((node) => [
    node.name,
    node.region ?? '-',
    node.role,
    node.health,
    `${(node.share * 100).toFixed(1)}%`,
    node.bytes === null ? '-' : formatBytes(node.bytes),
    node.underReplicated,
  ])
  return [
    table([['NODE', 'REGION', 'ROLE', 'HEALTH', 'SHARE', 'SIZE', 'UNDER-REPLICATED'], ...rows]),
    `Nodes: ${nodes.length}. Replicas: ${k}. Epoch: ${epoch}. Under-replicated: ${underReplicated}.`,
  ].join('\n')
}
