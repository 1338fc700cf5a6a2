import { chmod, mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** Gives the run a temporary folder that goes when it ends, with all that killed processes left. */
export async function setup() {
  // Compiled code outlasts the run, in the place where the launcher keeps its own.
  process.env.NODE_COMPILE_CACHE ??= join(tmpdir(), 'node-compile-cache')
  const scratch = await mkdtemp(join(tmpdir(), 'ringpost-'))
  // Dovecot reaches its files as another user.
  await chmod(scratch, 0o711)
  process.env[process.platform === 'win32' ? 'TEMP' : 'TMPDIR'] = scratch
  return () => rm(scratch, { recursive: true, force: true, maxRetries: 5 })
}
