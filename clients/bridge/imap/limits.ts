import { limits, MINUTE, SECOND } from '#shared/limits'

const KiB = 1024
const MiB = 1024 * KiB

/** docs/bridge.md explains each, and a test keeps the two in step. */
export const imapLimits = {
  /** Each can watch one folder, so this must stay below `limits.subscriptionsPerClient`. */
  connections: 100,
  /** A whole command, with its literals, before login. */
  guestCommandBytes: 4 * KiB,
  /** A whole command, without the messages of an APPEND. */
  commandBytes: MiB,
  /** The messages of one APPEND, which are held in memory so that all or none are added. */
  appendBytes: limits.messageBytes,
  nesting: 256,
  searchKeys: 2000,
  fetchItems: 256,
  listPatterns: 32,
  patternLength: KiB,
  /** Refused commands, before login, after which the connection is closed. */
  guestRefusals: 10,
  /** Thunderbird connects first, and then waits for its user to find the password. */
  guestSilenceMs: 3 * MINUTE,
  /** RFC 3501 5.4 asks for at least 30 minutes. */
  silenceMs: 35 * MINUTE,
  /** How long a client has to read our last words. */
  lingerMs: 2 * SECOND,
  messagesPerRead: 256,
  bytesPerRead: 4 * MiB,
  bytesPerWrite: 64 * KiB,
  /** Cached ENVELOPEs and BODYSTRUCTUREs, for each store. */
  cacheBytes: 32 * MiB,
} as const
