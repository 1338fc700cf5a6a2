import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { dirname, join } from 'node:path'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'

interface WranglerRun {
  /** The working folder. */
  directory: string
  variables?: Record<string, string>
  /** Lets it talk to the admin on stderr, and ask questions. Nothing is then captured. */
  attended?: boolean
}

export type Wrangler = (
  args: string[],
  run: WranglerRun,
) => Promise<{ ok: boolean; stdout: string; stderr: string }>

/** Runs the wrangler that this package depends on, with no shell. */
export const runWrangler: Wrangler = async (args, { directory, variables, attended }) => {
  const root = dirname(fileURLToPath(import.meta.resolve('wrangler/package.json')))
  const child = spawn(process.execPath, [join(root, 'bin', 'wrangler.js'), ...args], {
    cwd: directory,
    // Its banner asks the network for a newer wrangler, which the admin could not use.
    env: {
      WRANGLER_HIDE_BANNER: 'true',
      WRANGLER_SEND_METRICS: 'false',
      ...process.env,
      ...variables,
    },
    stdio: attended ? ['inherit', 2, 2] : ['ignore', 'pipe', 'pipe'],
  })
  const [[code], stdout, stderr] = await Promise.all([
    once(child, 'close'),
    child.stdout ? text(child.stdout) : '',
    child.stderr ? text(child.stderr) : '',
  ])
  return { ok: code === 0, stdout, stderr }
}
