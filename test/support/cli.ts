import { spawn } from 'node:child_process'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { prepareHomes } from '../../clients/cli/dev/homes.ts'
import { type LocalRing, startLocalRing } from '../../clients/cli/dev/local-ring.ts'
import { builtCli } from './built-cli.ts'
import { lastingPort } from './port.ts'
import { launchWarm } from './warm-cli.ts'

export type Workspace = Awaited<ReturnType<typeof createWorkspace>>

type Options = { input?: string | Uint8Array; env?: object }

/**
 * Runs the real command line in a scratch folder, where `--as NAME` finds the homes of `dev`.
 * `bin` is another command to run in place of this checkout's.
 */
export async function createWorkspace({ bin = undefined, env = {} } = {}) {
  const entry = bin ? undefined : await builtCli()
  const directory = await mkdtemp(join(tmpdir(), 'ringpost-cli-'))
  const variables = (more) => ({ RINGPOST_HOME: join(directory, 'home'), ...env, ...more })
  const running = new Set()
  let ring: LocalRing | undefined

  function track<Started extends { finished: Promise<unknown> }>(started: Started) {
    running.add(started)
    started.finished.then(() => running.delete(started))
    return started
  }

  /** Starts a command in a new process, for tests of signals, pipes and servers. */
  function start(args: string[], { input, env }: Options = {}) {
    const command = [...(bin ?? [process.execPath, entry]), ...args]
    return track(launch(command, directory, variables(env), input))
  }

  /** Runs a command to its end, in a process that has run others. */
  function run(args: string[], options: Options = {}) {
    if (bin) return start(args, options).finished
    return track(launchWarm(entry, args, directory, variables(options.env), options.input)).finished
  }

  /** Like `run`, but it throws unless the command succeeds. */
  async function ok(args: string[], options = {}) {
    const result = await run(args, options)
    if (result.code === 0) return result
    throw new Error(`ringpost ${args.join(' ')} ended with ${result.code}: ${result.stderr}`)
  }

  /** Starts a server, and resolves once it is ready. `ready` is the line that says so. */
  async function serve(args: string[], options = {}) {
    const server = start(args, options)
    return { ...server, ready: await server.waitFor(/^Ready.*\n/m) }
  }

  return {
    directory,
    start,
    run,
    ok,
    serve,
    json: async (args: string[]) => JSON.parse((await ok([...args, '--json'])).stdout),
    homeOf: (name: string) => join(directory, '.ringpost', 'homes', name),

    /** The ring and homes that `dev` makes, at half its cost, for tests of other commands. */
    async ring(users = undefined) {
      const folder = join(directory, '.ringpost')
      const homes = await prepareHomes(folder, { users })
      const variables = { AUTHORITY: homes.authority, LOG_LEVEL: 'error' }
      ring = await startLocalRing({ directory: join(folder, 'ring'), port: 0, variables })
      await homes.connect(ring.url)
      return ring
    },

    /** A local ring on a free port. Unless `args` say otherwise, it has admin, alice and bob. */
    async dev(args: string[] = []) {
      const server = await serve(['dev', '--port', String(await lastingPort()), ...args])
      return { ...server, url: /http:\/\/[\d.:]+/.exec(server.ready)?.[0] }
    },

    /** Ends whatever still runs, and deletes the folder. */
    async close() {
      await Promise.all([...running].map(killAll))
      await ring?.stop()
      await rm(directory, { recursive: true, force: true, maxRetries: 5 })
    },
  }
}

function launch([file, ...args]: string[], cwd: string, env: object, input) {
  // In a process group of its own, so that its children can be killed with it.
  const child = spawn(file, args, { cwd, env: { ...process.env, ...env }, detached: true })
  const [out, err] = [[], []]
  const text = (chunks) => Buffer.concat(chunks).toString()
  child.stdout.on('data', (chunk) => out.push(chunk))
  child.stderr.on('data', (chunk) => err.push(chunk))
  // A command may end without reading its input.
  child.stdin.on('error', () => undefined).end(input)
  const finished = new Promise<{ code; signal; stdout: string; stderr: string; bytes: Buffer }>(
    (resolve, reject) => {
      child.on('error', reject).on('close', (code, signal) => {
        resolve({ code, signal, stdout: text(out), stderr: text(err), bytes: Buffer.concat(out) })
      })
    },
  )

  return {
    child,
    finished,

    waitFor: (pattern: RegExp) =>
      new Promise<string>((resolve, reject) => {
        const check = () => {
          const match = pattern.exec(text(out))
          if (match) resolve(match[0])
        }
        child.stdout.on('data', check)
        check()
        finished.then(({ stderr }) => reject(new Error(`It never printed ${pattern}: ${stderr}`)))
      }),

    stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal)
      return finished
    },

    killAll: () => killAll({ child, finished }),
  }
}

/** SIGKILL for the command and all that it started, workerd included. */
function killAll({ child, finished }) {
  try {
    process.kill(-child.pid, 'SIGKILL')
  } catch (error) {
    if (error.code !== 'ESRCH') throw error
  }
  return finished
}
