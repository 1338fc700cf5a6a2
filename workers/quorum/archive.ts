/** The optional bucket that old, large blocks move to. Like a node, it is believed only by hash. */
import { RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { SECOND } from '#shared/limits'
import { type Archive, type Runtime, unlessLate } from './runtime.ts'

const DEADLINE_MS = 10 * SECOND

/** Throws `not_configured` if the block is not there: binding the right bucket would mend that. */
export async function readArchived(runtime: Runtime, handle: string): Promise<Uint8Array> {
  const bytes = await useArchive(runtime, (archive) => archive.get(handle))
  if (!bytes) {
    const message = `The bucket bound as ARCHIVE lacks block ${handle}, which was archived. An admin must bind the ring's own bucket`
    throw new RingpostError('not_configured', message)
  }
  if ((await hash(bytes)) === handle) return bytes
  throw new RingpostError('damaged_block', `The archived copy of block ${handle} is damaged`)
}

export async function isInArchive(runtime: Runtime, handle: string): Promise<boolean> {
  const bytes = await useArchive(runtime, (archive) => archive.get(handle))
  return bytes !== null && (await hash(bytes)) === handle
}

/** One call, with a deadline. However the bucket fails, the error is `unavailable`. */
export async function useArchive<T>(
  runtime: Runtime,
  use: (archive: Archive) => Promise<T>,
): Promise<T> {
  if (!runtime.archive) {
    const message =
      "That data has been archived, but no R2 bucket is bound as ARCHIVE. An admin must bind the ring's bucket again"
    throw new RingpostError('not_configured', message)
  }
  const call = use(runtime.archive).then(
    (answer) => ({ answer }),
    (cause: unknown) => ({ cause }),
  )
  const outcome = await unlessLate(runtime, DEADLINE_MS, call)
  if (outcome && 'answer' in outcome) return outcome.answer
  throw new RingpostError('unavailable', 'The archive did not answer. Try again shortly', outcome)
}
