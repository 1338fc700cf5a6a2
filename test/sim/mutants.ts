import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { build } from 'esbuild'
import type { Property } from './checkers/violation.ts'
import type { Profile } from './plan.ts'

/** A bug to plant in a copy of the ring's code, which the simulation must then find. */
export interface Mutant {
  bug: string
  /** Under workers/. */
  file: string
  original: string
  mutated: string
  profile: Profile
  /** Where the search starts, to save time. A bug that is rare has been found at this seed. */
  from?: number
  /** The checkers that should notice. Any other failure does not count. */
  breaks: Property[]
}

const ONE_REPLICA = `((all) => {
  const replicas = all.replicasOf(lane.range)
  const chosen = replicas[Math.floor(all.runtime.random() * replicas.length)]
  const one = new all.constructor(all.map, all.runtime, all.down)
  return Object.assign(one, { groupsOf: () => [[chosen]] })
})(view)`

export const mutants: Mutant[] = [
  {
    bug: 'a quorum of one',
    file: 'quorum/answers.ts',
    original: '.length >= majorityOf(group.length)',
    mutated: '.length >= 1',
    profile: 'mixed',
    breaks: ['linearizability'],
  },
  {
    bug: 'no write-back on read',
    file: 'quorum/paxos.ts',
    original: 'found === null || found.decided',
    mutated: 'found === null || found.decided || !attempt.next',
    profile: 'contention',
    breaks: ['linearizability'],
  },
  {
    bug: 'no tombstones',
    from: 33,
    file: 'node/items.ts',
    original: 'const wanted = payloadName(state)',
    mutated: `if (held?.state.header && !state.header) return this.remove(place.range, held), true
      const wanted = payloadName(state)`,
    profile: 'mixed',
    breaks: ['acknowledgement'],
  },
  {
    bug: 'a wiped node voting',
    file: 'node/replica.ts',
    original: 'call.incarnation !== this.#incarnation',
    mutated: 'false',
    profile: 'wipes',
    breaks: ['linearizability', 'durability', 'acknowledgement', 'exclusion', 'tokens'],
  },
  {
    bug: 'repair that lowers a promise',
    from: 158,
    file: 'protocol/item.ts',
    original: 'Math.max(held.promised, news.promised)',
    mutated: 'news.promised',
    profile: 'contention',
    breaks: ['linearizability'],
  },
  {
    bug: 'a resize with no fence',
    file: 'node/replica.ts',
    original: 'call.epoch < epoch',
    mutated: 'false',
    profile: 'mixed',
    breaks: ['linearizability', 'durability'],
  },
  {
    bug: 'a pop that asks one replica what is next',
    file: 'quorum/queues.ts',
    original: 'choose(view, lane, viewer, count)',
    mutated: `choose(${ONE_REPLICA}, lane, viewer, count)`,
    profile: 'mixed',
    breaks: ['durability', 'order'],
  },
  {
    bug: 'a replica that forgets its leases',
    from: 18,
    file: 'protocol/batch-state.ts',
    original: 'binds(claim, viewer) && endOf(claim) > now',
    mutated: 'false',
    profile: 'mixed',
    breaks: ['exclusion'],
  },
  {
    bug: 'a lease that skips a batch',
    file: 'quorum/queue-scan.ts',
    original: 'picks.length === 0 || !(await',
    mutated: 'picks.length === 0 || view.runtime.random() < 0.2 || !(await',
    profile: 'mixed',
    breaks: ['order'],
  },
  {
    bug: 'a write that wakes no relay',
    file: 'quorum/subscriptions.ts',
    original: 'changes.length > 0',
    mutated: 'false',
    profile: 'crowd',
    breaks: ['wake-up'],
  },
  {
    bug: 'a repair that copies nothing',
    file: 'upkeep/sweep.ts',
    original: 'census.differs(range)',
    mutated: 'false',
    profile: 'mixed',
    breaks: ['convergence'],
  },
  {
    bug: 'a node that collects a block on the word of a Mender',
    file: 'node/collection.ts',
    original: '!items.chores.isCollectable(item)) return null',
    mutated: `(item.state.kind !== 'block' && !items.chores.isCollectable(item))) return null`,
    profile: 'collection',
    breaks: ['durability'],
  },
  {
    bug: 'a new hold that does not call off collection',
    file: 'node/chores.ts',
    original: 'block.row.collect_at !== null',
    mutated: 'false',
    profile: 'collection',
    breaks: ['durability'],
  },
  {
    bug: 'bytes dropped before the archive has given them back',
    from: 23,
    file: 'upkeep/archiver.ts',
    original: 'it.put(handle, bytes))',
    mutated: 'it.put(handle, bytes)); return',
    profile: 'archive',
    breaks: ['durability'],
  },
  {
    bug: 'a block that outlives its last hold',
    file: 'node/chores.ts',
    original: 'if (!this.hasHolds(handle)) this.#collectBlockAt(handle, this.#now)',
    mutated: '',
    profile: 'collection',
    breaks: ['reclamation'],
  },
  {
    bug: 'a Mender that never sleeps',
    file: 'upkeep/mender-loop.ts',
    original: '? WAKE_DELAY_MS : DAY',
    mutated: '? WAKE_DELAY_MS : 6 * HOUR',
    profile: 'mixed',
    breaks: ['rest'],
  },
]

/** Bundles the simulation with the bug in it, and loads that. The sources are not touched. */
export async function withMutant({ file, original, mutated }: Mutant, outfile: string) {
  const path = join(import.meta.dirname, '../../workers', file)
  const parts = (await readFile(path, 'utf8')).split(original)
  if (parts.length !== 2) throw new Error(`${file} must contain "${original}" exactly once`)
  await build({
    entryPoints: [join(import.meta.dirname, 'simulate.ts')],
    bundle: true,
    platform: 'node',
    format: 'cjs',
    outfile,
    logLevel: 'error',
    plugins: [
      {
        name: 'mutate',
        setup: (bundler) =>
          bundler.onLoad({ filter: /\.ts$/ }, (source) =>
            source.path === path ? { contents: parts.join(mutated), loader: 'ts' } : undefined,
          ),
      },
    ],
  })
  return createRequire(import.meta.url)(outfile) as typeof import('./simulate.ts')
}
