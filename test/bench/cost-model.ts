/** From what each operation spends to a month's bill, for organisations of several sizes. */
import { type Counts, countsOf } from '#shared/api/meter'
import { sum } from '#shared/collections'
import { DAYS_A_MONTH, freePlanShares, monthlyBill, storageLimits } from '#shared/cost'
import { DAY, limits, SECOND } from '#shared/limits'
import { placementOf } from '#shared/placement'
import { nodeName } from '#shared/ring-map'
import { RELAY_COUNT } from '../../workers/protocol/operations.ts'

/** `bytes` is what all replicas together grow by. */
export type Spent = Omit<Counts, 'objectMs'> & { bytes: number }

export const ATTACHMENT_BYTES = 500_000
export const TEXT_BYTES = 5000
const REPLICAS = 3

/** What one user does on every day of the month. */
export const aUsersDay = {
  text: { times: 18, title: 'Send a 5 kB mail, which a watching device takes in' },
  attachment: { times: 2, title: 'The same with a 500 kB attachment' },
  read: { times: 20, title: 'Read a mail on a second device, and mark it seen' },
  chat: { times: 30, title: 'Post a chat message, which two others follow' },
  // A client renews after 4 to 5 minutes.
  renewal: { times: 107, title: "Renew a device's subscriptions, for 8 hours connected" },
}
export type Measured = Record<keyof typeof aUsersDay | 'sweep', Spent>

/** Not measurable on loopback: a commit waits for other data centres. */
const OBJECT_MS_A_CALL = 20
const MONTHS_STORED = 12
/** The busiest second, against the average one. */
const PEAK = 4
/** A node gets company at the level of the storage warning. */
const FULLEST = 0.7
const NODE_CALLS_A_SECOND = 1000
const SOCKETS_A_RELAY = 32_768
const ONLINE = 1 / 3
const R2 = { dollarsAGb: 0.015, freeGb: 10, dollarsAPut: 4.5e-6, freePuts: 1e6 }

/** What all the nodes of a ring hold together when the first of them is full. */
function capacityOf(count: number): number {
  const nodes = Array.from({ length: count }, (_, at) => ({ name: nodeName(at + 1) }))
  const placement = placementOf({ k: REPLICAS, nodes })
  const largestShare = Math.max(...nodes.map(({ name }) => placement.share(name)))
  return (storageLimits.paidObject * REPLICAS) / largestShare
}
const EIGHT_NODES_BYTES = capacityOf(8)
export const RING_BYTES = capacityOf(limits.nodes)

export function project(measured: Measured, users: number, { archive }: { archive: boolean }) {
  const perUser = (name: keyof Spent): number =>
    sum(Object.entries(aUsersDay).map(([it, { times }]) => measured[it][name] * times))
  const daysStored = MONTHS_STORED * DAYS_A_MONTH
  const attachments = users * aUsersDay.attachment.times
  const archivedBytes = archive ? attachments * ATTACHMENT_BYTES * (daysStored - 7) : 0
  const storedBytes = users * perUser('bytes') * daysStored - REPLICAS * archivedBytes
  const callsASecond = (users * perUser('objectRequests') * PEAK) / (DAY / SECOND)
  const nodes = Math.max(
    8,
    Math.ceil(storedBytes / (storageLimits.paidObject * FULLEST)),
    Math.ceil(callsASecond / NODE_CALLS_A_SECOND),
  )
  // An organisation that outgrows a ring needs several, as peers.
  const rings = Math.ceil(nodes / limits.nodes)
  const daily = (name: keyof Spent): number => users * perUser(name) + nodes * measured.sweep[name]
  const counts = countsOf((name) =>
    name === 'objectMs' ? daily('objectRequests') * OBJECT_MS_A_CALL : daily(name),
  )
  const load = { counts, storedBytes, objects: 2 * nodes + rings * (RELAY_COUNT + 3) }
  const bill = monthlyBill(load)
  const archiveDollars = archive
    ? Math.max(0, archivedBytes / 1e9 - R2.freeGb) * R2.dollarsAGb +
      Math.max(0, attachments * DAYS_A_MONTH - R2.freePuts) * R2.dollarsAPut
    : 0

  /** In how many days the nodes hold `bytes`, counting attachments as archived at once. */
  const daysToHold = (bytes: number): number => (bytes / storedBytes) * daysStored
  return {
    bill,
    archiveDollars,
    dollars: bill.dollars + archiveDollars,
    storedBytes,
    nodes,
    rings,
    freeDailyShare: freePlanShares({ ...load, storedBytes: 0 })[0],
    daysOnFree: daysToHold(storageLimits.freeAccount),
    daysOnEightNodes: daysToHold(EIGHT_NODES_BYTES),
    daysOnOneRing: daysToHold(RING_BYTES),
    callShare: callsASecond / (limits.nodes * NODE_CALLS_A_SECOND),
    socketShare: (users * ONLINE) / (RELAY_COUNT * SOCKETS_A_RELAY),
  }
}

/** The most users whose ordinary day stays inside every daily allowance of the Free plan. */
export function mostUsersOnFree(measured: Measured): number {
  let users = 0
  while (project(measured, users + 1, { archive: false }).freeDailyShare.share <= 1) users++
  return users
}
