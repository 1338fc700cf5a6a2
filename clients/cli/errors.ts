import { getSystemErrorMap } from 'node:util'
import { CommanderError } from 'commander'
import { type ErrorCode, RingpostError } from '#sdk'
import { messageOf } from '#shared/errors'
import { note, oneLine, printable } from './output.ts'

export const exitCodes = {
  failure: 1,
  usage: 2,
  /** EX_TEMPFAIL: the work waits in the outbox, and must not be repeated. */
  waiting: 75,
} as const

/** The command was typed wrongly, in a way that commander can't see. */
export class UsageError extends Error {}

/** What to do, where the SDK's message can't know the command for it. */
const remedies: Partial<Record<ErrorCode, string>> = {
  restored:
    'Run `ringpost rollback put-back` to write the newer data that this device holds to the ring ' +
    'again, or `ringpost rollback accept` to give it up.',
  unreachable: 'Check the network. A local ring is started with `ringpost dev`.',
}

/** Explains an error on stderr and returns the exit code. RINGPOST_DEBUG=1 adds the stack. */
export function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : exitCodes.usage
  note(`ringpost: ${printable(describe(error))}`)
  const remedy = error instanceof RingpostError && remedies[error.code]
  if (remedy) note(remedy)
  if (error instanceof RingpostError && error.requestId)
    note(`In the ring's log this is request ${oneLine(error.requestId)}.`)
  if (process.env.RINGPOST_DEBUG) console.error(error)
  return error instanceof UsageError ? exitCodes.usage : exitCodes.failure
}

export function hasErrno(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.includes(String(error.code))
}

/** Such as `no such file or directory`, with none of Node's codes. */
export function reasonOf(error: unknown): string {
  const errno = error instanceof Error && 'errno' in error ? Number(error.errno) : 0
  return getSystemErrorMap().get(errno)?.[1] ?? messageOf(error)
}

function describe(error: unknown): string {
  const path = error instanceof Error && 'path' in error ? `${error.path}: ` : ''
  return path + reasonOf(error)
}
