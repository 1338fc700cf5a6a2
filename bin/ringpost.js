#!/usr/bin/env node
// Runs the command line, on the Node that comes with the package if the system's is too old.
import { spawn } from 'node:child_process'
import { existsSync } from 'node:fs'
import Module, { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'

const RELAUNCHED = 'RINGPOST_RELAUNCHED'
const [major, minor] = process.versions.node.split('.').map(Number)

if (major > 22 || (major === 22 && minor >= 19)) await run()
else relaunch()

async function run() {
  if (process.env[RELAUNCHED] && process.channel) {
    // SIGKILL is the one signal that the launcher can't pass on.
    const die = () => process.kill(process.pid, 'SIGKILL')
    process.on('disconnect', die)
    if (process.connected) process.channel.unref()
    else die()
  }
  // Otherwise most of a short command's time goes on compiling it.
  Module.enableCompileCache()
  // Node runs TypeScript only outside node_modules, so an installed package has no source.
  const source = new URL('../clients/cli/main.ts', import.meta.url)
  await import(existsSync(source) ? source.href : '../dist/cli.js')
}

function relaunch() {
  const node = process.env[RELAUNCHED] ? undefined : packagedNode()
  if (!node) {
    console.error(
      `ringpost: This needs Node 22.19 or newer, and has ${process.version}. ` +
        'Upgrade Node, or install again with optional dependencies, which include one.',
    )
    process.exit(1)
  }
  const child = spawn(node, [fileURLToPath(import.meta.url), ...process.argv.slice(2)], {
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, [RELAUNCHED]: '1' },
  })
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => child.kill(signal))
  child.on('error', ({ message }) => {
    console.error(`ringpost: Can't run ${node} (${message}). Use Node 22.19 or newer.`)
    process.exit(1)
  })
  child.on('exit', (code, signal) => {
    if (!signal) process.exit(code)
    process.removeAllListeners(signal).kill(process.pid, signal)
  })
}

function packagedNode() {
  try {
    return createRequire(import.meta.url).resolve(
      process.platform === 'win32' ? 'node/bin/node.exe' : 'node/bin/node',
    )
  } catch {
    return undefined
  }
}
