import { type ChildProcess, spawn } from 'node:child_process'
import { subscribe } from 'node:diagnostics_channel'
import { basename } from 'node:path'

/**
 * From now on, any workerd that this process starts dies with it, even after SIGKILL. Left alone it
 * would keep the port and the ring's files for ever. Windows sees to this by itself.
 */
export function reapWorkerd(): void {
  if (process.platform === 'win32') return
  subscribe('child_process', (message) => {
    const child = (message as { process: ChildProcess }).process
    child.once('spawn', () => {
      if (basename(child.spawnfile).startsWith('workerd')) watch(child)
    })
  })
}

/** The shell reads a line if workerd ends first, and the end of the pipe if this process does. */
function watch(workerd: ChildProcess): void {
  const reaper = spawn('/bin/sh', ['-c', 'read -r _ || kill -9 "$0"', String(workerd.pid)], {
    stdio: ['pipe', 'ignore', 'ignore'],
  })
  // Ctrl-C reaches the shell too, so it may be gone already.
  reaper.stdin.on('error', () => undefined)
  workerd.once('exit', () => reaper.stdin.end('\n'))
}
