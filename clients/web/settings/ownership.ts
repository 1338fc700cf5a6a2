import { registryOf } from '#shared/directory/change'
import { hasCode } from '#shared/errors'
import { MINUTE } from '#shared/limits'
import { ringpost } from '../client.ts'

/** Decides only which controls are shown. The ring and every other device check for themselves. */
export async function ownsDomain(domain: string): Promise<boolean> {
  try {
    return await ringpost.groups.isMember(registryOf(`@${domain}`), ringpost.name, {
      maxAge: MINUTE,
    })
  } catch (error) {
    if (hasCode(error, 'unknown_name')) return false
    throw error
  }
}
