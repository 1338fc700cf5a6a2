import { RingpostError } from './errors.ts'

const KiB = 1024
const MiB = 1024 * KiB

export const SECOND = 1000
export const MINUTE = 60 * SECOND
export const HOUR = 60 * MINUTE
export const DAY = 24 * HOUR

/** Every limit on input. docs/limits.md explains each, and a test keeps the two in step. */
export const limits = {
  requestBytes: 9 * MiB,
  strangerRequestBytes: 256 * KiB,
  requestsPerSecond: 2000,
  nesting: 32,
  valuesPerRequest: 100_000,
  nameLength: 254,
  labelLength: 160,
  blockBytes: MiB,
  blocksPerRequest: 1024,
  blockBytesPerRead: 16 * MiB,
  holdsPerRequest: 4096,
  guestBlockBytes: 256 * MiB,
  graceMs: 7 * DAY,
  archiveBytes: 128 * KiB,
  archiveAgeMs: 7 * DAY,
  headBytes: 64 * KiB,
  headsPerRead: 128,
  recordBytes: 960 * KiB,
  frameBytes: MiB - KiB,
  framesPerWrite: 1024,
  batchBytes: MiB,
  entriesPerBatch: 512,
  batchesPerRequest: 256,
  entriesPerPop: 1024,
  leaseMs: 12 * HOUR,
  delayMs: 365 * DAY,
  documentBytes: 128 * MiB,
  documentDepth: 32,
  documentKeyLength: 1024,
  eventBytes: 128 * KiB,
  subscriptionsPerClient: 128,
  subscriptionsPerAccount: 16_384,
  subscriptionsPerNode: 100_000,
  listenersPerAccount: 2048,
  pollMs: 30 * SECOND,
  inboxEntriesForPeers: 10_000,
  inboxBytesForPeers: 128 * MiB,
  accessListLength: 128,
  accessListsBytes: 32 * KiB,
  pushAgeMs: 14 * DAY,
  clockSkewMs: 5 * MINUTE,
  devices: 32,
  attributes: 256,
  attributeLength: 8192,
  basisEntries: 64,
  nodes: 256,
  nodesOnFree: 64,
  foundingNodes: 64,
  backupIdleMs: 15 * MINUTE,
  rangesPerRead: 32,
  itemsPerWrite: 1024,
  entriesPerRepublish: 16,
  messageBytes: 128 * MiB,
  internetMessageBytes: 32 * MiB,
  pgpKeyBytes: 64 * KiB,
  recipients: 10_000,
  chatTextLength: 65_536,
  chatAttachments: 32,
  calendarItemBytes: 900 * KiB,
  occurrences: 50_000,
  recurrenceSteps: 1_000_000,
  davRequestBytes: 8 * MiB,
} as const

export type Limit = keyof typeof limits

export function limitError(limit: Limit, what: string): RingpostError {
  return new RingpostError(
    'limit_exceeded',
    `${what} is over the limit ${limit} (${limits[limit]})`,
  )
}

export function checkLimit(limit: Limit, amount: number, what: string): void {
  if (amount > limits[limit]) throw limitError(limit, `${what} (${amount})`)
}
