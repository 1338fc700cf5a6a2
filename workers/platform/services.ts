import { randomId } from '#shared/bytes'
import type { Directory } from '#shared/directory/directory'
import type { Ledger } from '#shared/directory/ledger'
import { Recent } from '#shared/recent'
import { type AskMeter, meterIn } from '../meter/meter.ts'
import { type Monitoring, monitoringOf } from '../meter/settings.ts'
import { Tally } from '../meter/tally.ts'
import { Ring, RingMemory } from '../quorum/ring.ts'
import type { NodeAddress, Runtime } from '../quorum/runtime.ts'
import { CALL_DEADLINE_MS } from '../quorum/view.ts'
import { ringDirectory } from '../trust/ring-directory.ts'
import { type KnownPolicy, Shares } from '../trust/shares.ts'
import { vouching } from '../trust/vouching.ts'
import type { Mender } from '../upkeep/mender.ts'
import { mapRegister } from '../upkeep/ring-map.ts'
import { bucketArchive } from './archive.ts'
import { type Env, settingsOf } from './env.ts'
import { Relays } from './relays.ts'
import { answerOf, Stubs } from './stubs.ts'

// These last as long as the isolate. They hold data only: I/O can't be shared between requests.
const memory = new RingMemory()
const ledgers = new Recent<string, Ledger>(2048)
const policies = new Recent<string, KnownPolicy>(2048)

/** The ring as one request, alarm or cron run sees it. */
export interface Services {
  authority: string
  ring: Ring
  directory: Directory
  shares: Shares
  relays: Relays
  meter: AskMeter
  monitoring: Monitoring
  mender<T>(name: string, use: (mender: DurableObjectStub<Mender>) => PromiseLike<T>): Promise<T>
}

/** An `Invocation`, or where calls need not be counted, the platform's own context. */
type Context = Pick<ExecutionContext, 'waitUntil'> & { tally?: Tally }

export function servicesFor(env: Env, context: Context): Services {
  const { tally = new Tally() } = context
  const { authority, founding } = settingsOf(env)
  const nodes = new Stubs(
    ({ name, region }: NodeAddress) => env.NODES.getByName(name, { locationHint: region }),
    tally,
  )
  const menders = new Stubs(({ name }: { name: string }) => env.MENDERS.getByName(name), tally)
  const relays = new Relays(env.RELAYS, tally)
  const register = mapRegister(env.RING_MAP)
  const runtime: Runtime = {
    founding,
    register: {
      read: () => tally.call(register.read()),
      replace: (expected, map) => tally.call(register.replace(expected, map)),
    },
    vouch: vouching(() => ({ directory, shares })),
    archive: env.ARCHIVE && bucketArchive(env.ARCHIVE),
    announce: (changes) => relays.signal(changes),
    send: (node, message) => nodes.call(node, (stub) => stub.receive(message)),
    wake: (name) => menders.call({ name }, (stub) => stub.wake()),
    callsMade: () => tally.counts.objectRequests,
    now: Date.now,
    random: Math.random,
    randomId,
    setTimer(ms, callback) {
      const timer = setTimeout(callback, ms)
      return () => clearTimeout(timer)
    },
    background: (work) => context.waitUntil(work),
  }
  const ring = new Ring(runtime, memory)
  const directory = ringDirectory(authority, ring, ledgers)
  const shares = new Shares(ring, directory, policies)
  const mender: Services['mender'] = (name, use) =>
    answerOf(`The Mender of ${name}`, CALL_DEADLINE_MS, menders.call({ name }, use))
  return {
    authority,
    ring,
    directory,
    shares,
    relays,
    mender,
    meter: meterIn(env.METER),
    monitoring: monitoringOf(env),
  }
}
