/** What a deploy must never do unasked: replace another's Worker, or leave the ring's data behind. */
import type { Organisation } from '#sdk'
import { greet } from '../doctor/greeting.ts'
import { UsageError } from '../errors.ts'
import { NOT_DEPLOYED } from '../home.ts'
import { compareRelease, RELEASE } from '../release.ts'
import type { Bindings } from './cloudflare.ts'
import type { Settings } from './settings.ts'

export interface Consent {
  /** To an empty ring, although this home had another. */
  new?: boolean
  downgrade?: boolean
}

export interface Situation {
  organisation: Organisation
  remembered: Settings | undefined
  /** Of the Worker that the deploy would replace. */
  live: Bindings | null
  fetch: typeof fetch
}

export function checkWorker(name: string, situation: Situation, consent: Consent): void {
  const { live, organisation } = situation
  if (!live) return
  // A ring that was deployed with no authority has never stored anything.
  const isVacant = live.NODES !== undefined && live.AUTHORITY === ''
  if (live.AUTHORITY !== organisation.authority && !isVacant) {
    const what = live.AUTHORITY ? "another organisation's ring" : 'not a ring'
    throw new Error(
      `The Worker ${name} is ${what}. Choose another --name, or use the home that deployed it`,
    )
  }
  if (consent.new && !isVacant) {
    throw new UsageError(
      `${name} is this organisation's ring already. Leave out --new, or give another --name`,
    )
  }
  if (compareRelease(live.RELEASE ?? RELEASE) > 0 && !consent.downgrade) {
    throw new Error(
      `The ring runs release ${live.RELEASE}, and this is ${RELEASE}. Upgrade this package, or give --downgrade`,
    )
  }
}

export function checkSettings(before: Partial<Settings>, after: Settings): void {
  if (after.nodes < after.replicas) {
    throw new UsageError(
      `${after.replicas} replicas need as many nodes. Change --nodes or --replicas`,
    )
  }
  for (const option of ['nodes', 'replicas', 'regions'] as const) {
    if (String(before[option] ?? after[option]) === String(after[option])) continue
    const remedy =
      option === 'replicas'
        ? 'Restore a backup into a ring made with --new'
        : 'Use `ringpost ring add` and `ringpost ring remove`'
    throw new UsageError(`--${option} only shapes a new ring. ${remedy}`)
  }
  if (before.archive && before.archive !== after.archive) {
    throw new UsageError(
      `The bucket ${before.archive} may hold the only copy of old mail, so --archive can't change`,
    )
  }
}

export async function checkAddresses(
  { name, host }: Settings,
  { organisation, remembered, live, fetch }: Situation,
  consent: Consent,
): Promise<void> {
  const { url, authority } = organisation
  const authorityAt = async (origin: string): Promise<string | undefined> => {
    const greeting = await greet(origin, fetch)
    return 'hello' in greeting ? greeting.hello.authority : undefined
  }
  if (!live && !consent.new) {
    if (remembered || (url !== NOT_DEPLOYED && (await authorityAt(url)) === authority)) {
      throw new Error(
        `This home's ring is at ${url}, but the account has no Worker ${name}. ` +
          'Give its --name and --account, or --new to start an empty ring and move this home to it',
      )
    }
  }
  // Where wrangler can't ask, it takes a custom domain away from whichever Worker has it.
  if (host && host !== live?.RING_HOST) {
    const holder = await authorityAt(`https://${host}`)
    if (holder && holder !== authority) {
      throw new Error(`${host} serves another organisation's ring. Choose another --host`)
    }
  }
}
