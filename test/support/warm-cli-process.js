// Runs the command line's own entry module once for each message, as if it had just been started.
import { once } from 'node:events'
import { tmpdir } from 'node:os'
import { Readable } from 'node:stream'
import { pathToFileURL } from 'node:url'

/** Node's own exit code for a main module that never finishes. */
const UNSETTLED_AWAIT = 13
const [home, outputs] = [tmpdir(), [process.stdout, process.stderr]]

process.on('disconnect', () => process.exit())
process.on('message', async ({ entry, args, cwd, env, input, end }) => {
  const stdin = Readable.from(input?.length ? [Buffer.from(input)] : [], { objectMode: false })
  Object.defineProperty(process, 'stdin', { value: stdin })
  for (const name of Object.keys(process.env)) if (!(name in env)) delete process.env[name]
  Object.assign(process.env, env)
  process.argv = [process.execPath, entry, ...args]
  process.chdir(cwd)

  // The command is over when a process would exit, so one that leaves work behind still hangs.
  process.channel.unref()
  const drained = once(process, 'beforeExit')
  const main = import(`${pathToFileURL(entry)}?${end}`)
  if (await Promise.race([main.then(() => false), drained])) process.exit(UNSETTLED_AWAIT)
  await drained
  process.channel.ref()

  process.removeAllListeners('uncaughtException').chdir(home)
  for (const output of outputs) output.removeAllListeners('error').write(end)
  process.send(process.exitCode ?? 0)
  process.exitCode = undefined
})
