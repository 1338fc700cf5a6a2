/** `ringpost chat open` on a real terminal, which util-linux's `script` provides. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { stripVTControlCharacters } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { createWorkspace } from '../support/cli.ts'
import { eventually } from '../support/live.ts'

const BIN = fileURLToPath(new URL('../../bin/ringpost.js', import.meta.url))

function openTerminal(cwd, line) {
  const command = `stty cols 120 rows 40; exec "$NODE" "$BIN" ${line}`
  const env = { ...process.env, NODE: process.execPath, BIN, SHELL: '/bin/sh', TERM: 'xterm' }
  const child = spawn('script', ['--quiet', '--return', '--command', command, '/dev/null'], {
    cwd,
    env,
  })
  onTestFinished(() => void child.kill())
  let raw = ''
  child.stdout.setEncoding('utf8').on('data', (text) => {
    raw += text
  })
  return {
    exited: once(child, 'exit'),
    raw: () => raw,
    type: (text) => child.stdin.write(text),
    shows: (text) => eventually(() => stripVTControlCharacters(raw)).toContain(text),
  }
}

test('one talks, edits, hears others and leaves', async () => {
  const workspace = await createWorkspace()
  onTestFinished(() => workspace.close())
  await workspace.dev()
  const chat = (name, ...args) => ['--as', name, 'chat', ...args]
  await workspace.ok(chat('alice', 'create', 'general', '--members', 'bob'))
  const terminal = openTerminal(workspace.directory, '--as bob chat open general')
  await terminal.shows('alice/general> ')

  terminal.type('Helo\r')
  await terminal.shows('bob: Helo')
  // Pasted, so they arrive together.
  terminal.type('/edit 1 Hello\r//slash\r/nonsense\r')
  await terminal.shows('bob: Hello')
  await terminal.shows('bob: /slash')
  await terminal.shows('There is no /nonsense')

  terminal.type('Half a')
  await workspace.ok(chat('alice', 'send', 'general', 'Hi \u001b]0;title\u0007'))
  await terminal.shows('alice: Hi �]0;title�')
  expect(terminal.raw()).not.toContain('\u001b]0;')
  terminal.type(' line\r')
  await terminal.shows('bob: Half a line')

  terminal.type('/quit\r')
  expect(await terminal.exited).toEqual([0, null])
  expect(await workspace.json(chat('bob', 'list'))).toMatchObject([
    { unread: 0, last: { number: 5, text: 'Half a line' } },
  ])
})
