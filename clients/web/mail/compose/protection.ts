import { isTransient, messageOf } from '#shared/errors'
import { reachable } from '../../device/network.ts'
import { useLoad } from '../../ui/hooks.ts'
import { mail } from '../post.ts'
import type { Trust } from '../trust.ts'

/** How mail to an address would travel now. For a list, that is the least safe of its members' ways. */
export function useProtection(address: string): Trust | undefined {
  return useLoad(() => protectionOf(address), [address, reachable.value]).value
}

async function protectionOf(address: string): Promise<Trust> {
  try {
    const ways = new Set((await mail.routes([address])).map(({ protection }) => protection))
    if (ways.has('plain')) return { title: 'Not encrypted', icon: 'globe', tone: 'warning' }
    if (ways.has('pgp')) return { title: 'OpenPGP', icon: 'key', tone: 'good' }
    return { title: 'End-to-end', icon: 'lock', tone: 'good' }
  } catch (error) {
    return isTransient(error)
      ? { title: 'Not checked', icon: 'help', tone: 'neutral' }
      : { title: messageOf(error), icon: 'alert', tone: 'danger' }
  }
}
