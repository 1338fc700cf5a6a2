import { unique } from '#shared/collections'
import { DAY, HOUR, limits, MINUTE, SECOND } from '#shared/limits'
import type { World } from '../world/world.ts'
import { check } from './violation.ts'

const PATIENCE_MS = 5 * DAY
const STRAY_RELEASE = 'a replica keeps the release of a hold that the others have forgotten'

/** Why the ring has not come to rest, or null if it has. */
export function unrest(world: World) {
  const { stored } = world.register
  if (!stored) return 'the RingMap object is empty'
  if (stored.target) return 'a resize is under way'
  for (const { name, incarnation } of stored.layout.nodes) {
    if (world.network.down.has(name)) return `${name} is dead, and was not replaced`
    if (world.node(name).description.incarnation !== incarnation) return `${name} was not replaced`
  }
  const busy = [...world.menders.values()].find((mender) => mender.busy)
  if (busy) return `the Mender of ${busy.name} is busy (${busy.state?.problem})`

  const digests = new Map(world.members.map((it) => [it, world.node(it).items.digests.all()]))
  let reason = null
  for (const [name, ranges] of digests) {
    for (const range of Object.keys(ranges)) {
      const replicas = world.replicasOf(range).map((node) => node.name)
      if (!replicas.includes(name)) return `${name} keeps the foreign range ${range}`
      const sums = replicas.map((it) => JSON.stringify(digests.get(it)?.[range]))
      if (unique(sums).length === 1) continue
      if (!differByStrayReleases(world, range, replicas))
        return `the replicas of range ${range} differ`
      reason = STRAY_RELEASE
    }
  }
  return reason
}

/** A repeated release can reach one replica late. It might be a lie, so it is not copied but expires. */
function differByStrayReleases(world: World, range: string, replicas: string[]) {
  const held = replicas.map((it) => world.node(it).items.list(range, '', '', 10_000))
  const isStray = ({ id, state }) =>
    state.released && held.flat().filter((it) => it.id === id).length === 1
  const rest = held.map((items) =>
    items.filter((it) => !isStray(it)).map(({ id, state }) => [id, state]),
  )
  return held.flat().some(isStray) && unique(rest.map((it) => JSON.stringify(it))).length === 1
}

/** Waits, with no traffic, for the Menders to make the ring whole. */
export async function converge(world: World) {
  const deadline = world.now + PATIENCE_MS
  for (let wait = MINUTE; ; wait = Math.min(8 * wait, DAY / 2)) {
    await world.sleep(wait)
    const reason = unrest(world)
    if (reason === null) return
    const grace = reason === STRAY_RELEASE ? limits.graceMs : 0
    check(world.now < deadline + grace, 'convergence', reason)
  }
}

export async function checkAsleep(world: World) {
  const menders = () => [...world.menders.values()]
  // A wake-up from before the ring was whole may still be pending.
  await world.sleep(HOUR)
  for (const { delays } of menders()) delays.length = 0
  await world.sleep(DAY + HOUR)
  for (const { name, delays } of menders()) {
    const soonest = Math.min(...delays)
    check(soonest >= DAY, 'rest', `the idle Mender of ${name} set an alarm ${soonest} ms ahead`)
  }
  for (const name of world.members) {
    check(world.mender(name).delays.length > 0, 'rest', `${name} had no daily sweep`)
  }
}

/** From the second failure in a row, the gap between runs doubles until it is an hour. */
export function checkBackOff(world: World) {
  for (const { name, runs } of world.menders.values()) {
    for (const [at, { began, failures }] of runs.entries()) {
      const before = runs[at - 1]?.failures ?? Infinity
      if (failures === null || failures < 2 || failures <= before) continue
      const gap = (runs[at + 1]?.began ?? Infinity) - began
      const least = Math.min(5 * SECOND * 2 ** (failures - 1), HOUR)
      check(gap >= least, 'rest', `${name} was tried ${gap} ms after failure ${failures}`)
    }
  }
}
