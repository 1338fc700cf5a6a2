import { BlockList, isIP } from 'node:net'
import { createSecureContext } from 'node:tls'
import { Calendars } from '#calendar'
import type { Mail } from '#mail'
import type { Ringpost, Storage } from '#sdk'
import { certificateIn } from './certificate.ts'
import { serveDav } from './dav/server.ts'
import { serveImap } from './imap/index.ts'
import { isPassword, passwordIn } from './password.ts'
import { PATIENCE_MS } from './ring/last-known.ts'
import { RingStore } from './ring/store.ts'
import { serveSmtp } from './smtp/server.ts'
import { Submission } from './smtp/submission.ts'
import { Upkeep } from './upkeep.ts'

const WILDCARDS = ['0.0.0.0', '::']

export interface BridgeOptions {
  ringpost: Ringpost
  mail: Mail
  /** The device's storage, which keeps the password and the certificate. */
  storage: Storage
  /** An IP address. */
  host: string
  /** 0 takes any free port. */
  imapPort: number
  smtpPort: number
  davPort?: number
  /** Further names for the certificate. */
  names?: string[]
  /** It is always required on an address that is not loopback. */
  requireTls?: boolean
  /** How long each step of a submission waits for a silent ring. */
  patienceMs?: number
  onError(error: unknown): void
}

export interface Bridge {
  host: string
  imapPort: number
  smtpPort: number
  davPort: number
  tlsRequired: boolean
  user: string
  password: string
  /** In PEM. */
  certificate: string
  close(): Promise<void>
}

/** Serves one account over IMAP, SMTP and CalDAV. It starts even if the ring can't be reached. */
export async function startBridge(options: BridgeOptions): Promise<Bridge> {
  const { ringpost, mail, storage, host, names = [], patienceMs = PATIENCE_MS, onError } = options
  const required = options.requireTls === true || !isLoopback(host)
  const password = await passwordIn(storage)
  const certificate = await certificateIn(
    storage,
    WILDCARDS.includes(host) ? names : [host, ...names],
  )
  const upkeep = new Upkeep(options)
  const store = new RingStore({ ringpost, mail, onError, onBrokenMove: () => upkeep.tidySoon() })

  async function authenticate(user: string, given: string): Promise<boolean> {
    const known = [ringpost.name, ringpost.name.split('@')[0]].includes(user.toLowerCase())
    return (await isPassword(storage, given)) && known
  }

  const imap = await serveImap({
    host,
    port: options.imapPort,
    tls: { context: createSecureContext(certificate), required },
    authenticate: async (user, given) => ((await authenticate(user, given)) ? store : null),
    onError,
  })
  const smtp = await serveSmtp({
    host,
    port: options.smtpPort,
    submission: new Submission(mail, patienceMs),
    tls: { certificate, required },
    authenticate,
    onError,
  }).catch(async (error: unknown) => {
    await imap.close()
    throw error
  })
  const dav = await serveDav({
    host,
    port: options.davPort ?? 0,
    names,
    user: ringpost.name,
    calendars: new Calendars(ringpost),
    tls: { certificate, required },
    authenticate,
    onError,
  }).catch(async (error: unknown) => {
    await Promise.all([imap.close(), smtp.close()])
    throw error
  })
  upkeep.start()
  return {
    host,
    imapPort: imap.port,
    smtpPort: smtp.port,
    davPort: dav.port,
    tlsRequired: required,
    user: ringpost.name,
    password,
    certificate: certificate.cert,
    async close(): Promise<void> {
      store.close()
      await Promise.all([imap.close(), smtp.close(), dav.close(), upkeep.stop()])
    },
  }
}

export function isLoopback(address: string): boolean {
  const loopback = new BlockList()
  loopback.addSubnet('127.0.0.0', 8)
  loopback.addAddress('::1', 'ipv6')
  return loopback.check(address, isIP(address) === 6 ? 'ipv6' : 'ipv4')
}
