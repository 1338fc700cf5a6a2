import { Resolver } from 'node:dns/promises'
import { join } from 'node:path'
import { MemoryStorage, moveRing, Ringpost, RingpostError, type Storage } from '#sdk'
import { hasCode, messageOf } from '#shared/errors'
import { originOf } from '#shared/ring-url'
import { loadSettings } from '../deploy/settings.ts'
import { exitCodes, UsageError } from '../errors.ts'
import { FileStorage } from '../file-storage.ts'
import { checkDeployed } from '../home.ts'
import { type JsonOption, printResult, table } from '../output.ts'
import { checkAuthority, checkClock, checkVersion } from './edge-checks.ts'
import { type Finding, failure, ok, skipped } from './finding.ts'
import { checkGateway } from './gateway-check.ts'
import { greet } from './greeting.ts'
import { checkNodes, checkRead, checkStorage, checkUpkeep, OUTAGE_REMEDY } from './ring-checks.ts'
import { checkSockets } from './socket-check.ts'

export type Report = Record<string, Finding>

export async function runDoctor(
  home: FileStorage,
  typed: string | undefined,
  options: JsonOption,
): Promise<void> {
  const { url, checks } = await examine(home, typed)
  const rows = Object.entries(checks).flatMap(([check, { result, detail, remedy }]) => [
    [result === 'fail' ? 'FAIL' : result, check, detail],
    ...(remedy ? [['', '', remedy]] : []),
  ])
  const healthy = Object.values(checks).every(({ result }) => result !== 'fail')
  printResult(options, { url, healthy, checks }, () => table(rows))
  if (!healthy) process.exitCode = exitCodes.failure
}

export async function examine(
  home: FileStorage,
  typed?: string,
): Promise<{ url: string; checks: Report }> {
  const own = (await openIfAny(home))?.organisation
  if (own && !typed) checkDeployed(own)
  const url = typed ? originOf(typed.includes('://') ? typed : `https://${typed}`) : own?.url
  if (!url) throw new UsageError("Give the ring's address: https://HOST, or http:// on loopback")

  const greeting = await greet(url, fetch)
  if ('cause' in greeting)
    return { url, checks: { edge: failure(greeting.cause, greeting.remedy) } }
  const first = {
    edge: ok(`${url} answered in ${greeting.ms} ms`),
    version: checkVersion(greeting),
    authority: checkAuthority(greeting, own),
    clock: checkClock(greeting),
  }
  const rest = first.authority.result === 'ok' ? await asInsider(home, url) : await asStranger(url)
  return { url, checks: { ...first, ...rest } }
}

async function asStranger(url: string): Promise<Report> {
  const closed = skipped('This needs a home in the organisation')
  const sockets = await checkSockets(url)
  return { quorum: closed, storage: closed, upkeep: closed, sockets, gateway: closed }
}

async function asInsider(home: FileStorage, url: string): Promise<Report> {
  const storage = await pointedAt(home, url)
  const ringpost = await Ringpost.open({ storage })
  const status = ringpost.ring.status()
  const ifForbidden = (otherwise: () => Finding | Promise<Finding>) => (error: unknown) => {
    if (hasCode(error, 'forbidden')) return otherwise()
    throw error
  }
  const unseen = (): Finding =>
    skipped("This needs the ring's status, which the admin and owners see")
  const [quorum, room, upkeep, sockets, gateway] = await Promise.all([
    attempt(
      status.then(
        checkNodes,
        ifForbidden(() => checkRead(ringpost)),
      ),
    ),
    status.then(checkStorage, unseen),
    ringpost.ring.progress().then(checkUpkeep, unseen),
    attempt(checkSockets(url, ringpost.hasAccount ? storage : undefined)),
    attempt(examineGateway(ringpost, home, url)),
  ])
  return { quorum, storage: room, upkeep, sockets, gateway }
}

async function examineGateway(
  ringpost: Ringpost,
  home: FileStorage,
  url: string,
): Promise<Finding> {
  const folder = (await loadSettings(home))?.gatewayHome ?? join(home.directory, 'gateway')
  const gateway = (await openIfAny(await pointedAt(new FileStorage(folder), url))) ?? ringpost
  const resolver = new Resolver({ timeout: 3000, tries: 2 })
  return checkGateway(ringpost, {
    gateway: gateway.hasAccount ? gateway : undefined,
    resolveMx: url.startsWith('https:') ? (domain) => resolver.resolveMx(domain) : undefined,
  })
}

/** One check's error must not hide what the others found. */
function attempt(check: Promise<Finding>): Promise<Finding> {
  return check.catch((error: unknown) => {
    if (hasCode(error, 'unauthenticated', 'forbidden')) {
      return failure(error.message, 'Ask the admin about this account, or link this device again')
    }
    const id = error instanceof RingpostError && error.requestId
    return failure(messageOf(error) + (id ? ` (request ${id})` : ''), OUTAGE_REMEDY)
  })
}

function openIfAny(storage: Storage): Promise<Ringpost | undefined> {
  return Ringpost.open({ storage }).catch((error: unknown) => {
    if (!hasCode(error, 'not_enrolled')) throw error
    return undefined
  })
}

/** The home as if its ring were at `url`, so that an address can be tried before `set-url`. */
async function pointedAt(home: Storage, url: string): Promise<Storage> {
  const [keys, moved] = [await home.get('keys'), new MemoryStorage()]
  if (!keys) return home
  await moved.set('keys', keys)
  await moveRing(moved, url)
  return {
    cacheBytes: home.cacheBytes,
    get: (key) => (key === 'keys' ? moved : home).get(key),
    set: (key, value) => (key === 'keys' ? moved : home).set(key, value),
    delete: (key) => home.delete(key),
    list: (prefix) => home.list(prefix),
  }
}
