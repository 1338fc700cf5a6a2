import type { Bridge } from '../../bridge/bridge.ts'

export const LOOPBACK = '127.0.0.1'
export const IMAP_PORT = 1143
export const SMTP_PORT = 1025
export const DAV_PORT = 1080

/** What to type into a mail or calendar program. */
export function settingsOf(bridge: Bridge, password = bridge.password): string {
  return [
    `Incoming (IMAP): ${bridge.host}, port ${bridge.imapPort}`,
    `Outgoing (SMTP): ${bridge.host}, port ${bridge.smtpPort}`,
    `Security: ${bridge.tlsRequired ? 'STARTTLS' : 'none, or STARTTLS'}`,
    `Calendars (CalDAV): ${bridge.tlsRequired ? 'https' : 'http'}://${inUrl(bridge.host)}:${bridge.davPort}/`,
    `User name: ${bridge.user}`,
    `Password: ${password}`,
  ].join('\n')
}

export function inUrl(host: string): string {
  return host.includes(':') ? `[${host}]` : host
}
