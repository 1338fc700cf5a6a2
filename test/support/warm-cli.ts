/** Runs commands in processes that are kept for the next, since starting is most of their cost. */
import { fork } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'

const idle = new Set<ReturnType<typeof fork>>()

/** Commands that overlap still get a process each. */
export function launchWarm(entry: string, args: string[], cwd: string, env: object, input) {
  const [child = spawnWarm()] = idle
  idle.delete(child)
  setBusy(child, true)
  const end = randomUUID()
  const output = Promise.all([readUntil(child.stdout, end), readUntil(child.stderr, end)])
  const ended = new Promise<{ code; signal }>((resolve, reject) => {
    const onExit = (code, signal) => resolve({ code, signal })
    child.once('exit', onExit).once('message', (code) => {
      child.off('exit', onExit)
      resolve({ code, signal: null })
    })
    const command = { entry, args, cwd, env: { ...process.env, ...env }, input, end }
    child.send(command, (error) => error && reject(error))
  })
  const finished = Promise.all([ended, output]).then(([{ code, signal }, [bytes, errors]]) => {
    if (child.connected) idle.add(setBusy(child, false))
    return { code, signal, stdout: String(bytes), stderr: String(errors), bytes }
  })
  return { child, finished }
}

function spawnWarm() {
  const child = fork(join(import.meta.dirname, 'warm-cli-process.js'), {
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    serialization: 'advanced',
    execArgv: [],
    detached: true,
  })
  once(child, 'disconnect').then(() => idle.delete(child))
  return child
}

/** An idle process does not keep this one alive, and ends with it. */
function setBusy(child, busy: boolean) {
  for (const it of [child, child.channel, child.stdout, child.stderr]) busy ? it.ref() : it.unref()
  return child
}

/** What comes before `end`, or before the stream closes. */
function readUntil(stream, end: string) {
  return new Promise<Buffer>((resolve) => {
    let bytes = Buffer.alloc(0)
    const finish = (length = bytes.length) => {
      stream.off('data', onData).off('end', finish)
      resolve(bytes.subarray(0, length))
    }
    const onData = (chunk) => {
      bytes = Buffer.concat([bytes, chunk])
      if (String(bytes.subarray(-end.length)) === end) finish(bytes.length - end.length)
    }
    stream.on('data', onData).on('end', finish)
  })
}
