import { existsSync, realpathSync } from 'node:fs'
import { delimiter, join, relative, resolve } from 'node:path'
import { Mail } from '#mail'
import { Ringpost } from '#sdk'
import { toUtf8 } from '#shared/bytes'
import { FileStorage } from '../file-storage.ts'
import { DEFAULT_DEV_DIRECTORY, devHome } from '../home.ts'
import { ADMIN } from './homes.ts'
import { packageRoot } from './local-ring.ts'

const SENT_KEY = 'demo-sent'
const SUBJECT = 'Welcome to Ringpost'

/** Sends the sample mail if it has not been sent before, and returns what to tell the user. */
export async function runDemo(directory: string, names: string[]): Promise<string> {
  const [from = ADMIN, to = ADMIN] = names.filter((name) => name !== ADMIN)
  const marks = new FileStorage(devHome(directory, ADMIN))
  const first = !(await marks.get(SENT_KEY))
  if (first) {
    await sendWelcome(devHome(directory, from), to)
    await marks.set(SENT_KEY, new Uint8Array())
  }
  const as = (name: string): string => `  ${launcher()} ${homeFlag(directory, name)}`
  return [
    '',
    `${first ? `${from} has sent ${to} an encrypted mail. ` : ''}In another terminal, try:`,
    '',
    `${as(to)} mail list`,
    `${as(to)} mail show 1`,
    `${as(to)} mail send --to ${from} --subject Thanks --body "It works."`,
    `${as(from)} mail list`,
    `${as(ADMIN)} ring status`,
    '',
  ].join('\n')
}

async function sendWelcome(home: string, to: string): Promise<void> {
  const ringpost = await Ringpost.open({ storage: new FileStorage(home) })
  const mail = new Mail(ringpost)
  // An earlier start may have died between sending it and noting that it had.
  await ringpost.outbox.flush()
  const sent = await (await mail.folders.open('Sent')).list()
  if (sent.some(({ subject }) => subject === SUBJECT)) return
  const content = toUtf8('Attachments are encrypted too, and so are their names.\n')
  const { state, problem } = await mail.send({
    to: [to],
    subject: SUBJECT,
    text: 'This was encrypted on my device and decrypted on yours.\nThe ring cannot read it.\n',
    attachments: [{ filename: 'hello.txt', mimeType: 'text/plain', content }],
  })
  if (state !== 'done') throw new Error(`The sample mail could not be sent: ${problem}`)
}

/** Where the user's shell is. npm runs scripts in the package's folder, wherever it was called. */
function shellDirectory(): string {
  const { npm_lifecycle_event: script, INIT_CWD: called } = process.env
  return (script === 'start' && called) || process.cwd()
}

function homeFlag(directory: string, name: string): string {
  const usual = directory === resolve(shellDirectory(), DEFAULT_DEV_DIRECTORY)
  return usual ? `--as ${name}` : `--home ${shellPath(devHome(directory, name))}`
}

/** `ringpost` if that leads here without the folders that npm puts on PATH for a while. */
function launcher(): string {
  const bin = realpathSync(join(packageRoot, 'bin', 'ringpost.js'))
  const found = (process.env.PATH ?? '')
    .split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .map((folder) => join(folder, 'ringpost'))
    .find((path) => existsSync(path))
  return found && realpathSync(found) === bin ? 'ringpost' : `node ${shellPath(bin)}`
}

function shellPath(path: string): string {
  const near = relative(shellDirectory(), path)
  const text = /^(\.\.|-)/.test(near) ? path : near
  if (process.platform === 'win32') return `"${text}"`
  return /^[\w./@+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`
}
