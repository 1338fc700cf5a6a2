import { messageOf, RingpostError } from '#shared/errors'
import type { Locator } from '#shared/head'
import { describe } from '../heads.ts'
import type { Session } from '../session.ts'

/** A full disk must not make a write that the ring has taken look as if it had failed. */
export async function saveOrWarn(
  session: Session,
  locator: Locator,
  write: () => Promise<void>,
): Promise<void> {
  await write().catch((cause: unknown) => {
    const message = `This device can't save the ${describe(locator)}: ${messageOf(cause)}`
    session.warn(new RingpostError('storage_full', message, { cause }))
  })
}
