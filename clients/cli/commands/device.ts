import { isUtf8 } from 'node:buffer'
import type { Command } from 'commander'
import { linkDevice, type Ringpost, recover } from '#sdk'
import { duration } from '../arguments.ts'
import { connect } from '../client.ts'
import { storageOf } from '../home.ts'
import { decodeText, readInput } from '../input.ts'
import { type JsonOption, jsonOption, note, printResult, table } from '../output.ts'

const titleOption = ['--device <title>', 'what to call this device'] as const
const waitOption = ['--no-wait', 'leave the last step to a later command in this home'] as const

interface RecoverOptions {
  url: string
  device?: string
  removeOthers?: boolean
  wait: boolean
}

export function deviceCommands(program: Command): void {
  const devices = program
    .command('device')
    .description("link, list and remove an account's devices")

  devices
    .command('link')
    .description('print a code for a new device, and wait for it')
    .option('--expires <time>', 'how long the code works, up to 1h (default: 10m)', duration)
    .option(...jsonOption)
    .action(link)

  devices
    .command('join')
    .description('set up a new home with the code from `device link`')
    .argument('<code...>')
    .option(...titleOption)
    .action(async (pieces: string[], options: { device?: string }, command: Command) => {
      const storage = storageOf(command)
      const { name } = await linkDevice(pieces.join(''), { storage, deviceTitle: options.device })
      note(`This is now a device of ${name}.`)
    })

  devices
    .command('list')
    .description("list the account's devices")
    .option(...jsonOption)
    .action(async (options: JsonOption, command: Command) => {
      const all = await (await connect(command)).ringpost.devices.list()
      const rows = all.map(({ id, title, current }) => [id, current ? '(this one)' : '', title])
      printResult(options, all, () => table(rows))
    })

  devices
    .command('remove')
    .description('shut a device out; takes a minute')
    .argument('<id>')
    .option(...waitOption)
    .action(async (id: string, options: { wait: boolean }, command: Command) => {
      const { ringpost } = await connect(command)
      await ringpost.devices.remove(id)
      note('Removed. It can read nothing that is sent from a minute on.')
      await finishRemoval(ringpost, options)
    })

  recoveryCommands(program)
}

function recoveryCommands(program: Command): void {
  program
    .command('recover')
    .description('set up a new home from the recovery phrase, which is read from stdin')
    .argument('<name>', 'in full, such as alice@example.com')
    .requiredOption('--url <url>', "the ring's address")
    .option(...titleOption)
    .option('--remove-others', 'shut out every other device, as after a theft')
    .option(...waitOption)
    .action(recoverHome)

  const phrase = program.command('phrase').description('look after the recovery phrase')

  phrase
    .command('check')
    .description("check that the phrase on stdin is this account's")
    .action(async (_options, command: Command) => {
      const { devices } = (await connect(command)).ringpost
      if (!(await devices.checkPhrase(await readPhrase())))
        throw new Error("That is not this account's recovery phrase")
      note('That phrase recovers this account.')
    })

  phrase
    .command('replace')
    .description('read the phrase from stdin, and print a new one that takes its place')
    .option(...jsonOption)
    .action(async (options: JsonOption, command: Command) => {
      const { devices } = (await connect(command)).ringpost
      const recoveryPhrase = await devices.replacePhrase(await readPhrase())
      printResult(options, { recoveryPhrase }, () => recoveryPhrase)
      note('Write this down, since it is shown only once. The old phrase no longer works.')
    })
}

async function link(options: JsonOption & { expires?: number }, command: Command): Promise<void> {
  const { devices } = (await connect(command)).ringpost
  const { code, linked } = await devices.link({ validFor: options.expires })
  printResult(options, { code }, () => code)
  note(
    'Run `ringpost device join CODE` on the new device. Whoever uses it first can read your mail.',
  )
  const { id, title } = await linked
  note(`Linked ${id} ${JSON.stringify(title)}. If that is not yours, remove it now.`)
}

async function recoverHome(name: string, options: RecoverOptions, command: Command): Promise<void> {
  const { url, device: deviceTitle, removeOthers } = options
  const storage = storageOf(command)
  const found = await recover(await readPhrase(), { storage, name, url, deviceTitle, removeOthers })
  note(`This is now a device of ${found.name}.`)
  if (removeOthers) await finishRemoval((await connect(command)).ringpost, options)
}

async function finishRemoval({ devices }: Ringpost, { wait }: { wait: boolean }): Promise<void> {
  if (!wait) return note('In a minute, run `ringpost outbox flush` to sign your folders again.')
  note('Waiting a minute, until every edge refuses it, to sign your folders again.')
  await devices.finishRemoval()
  note('Done.')
}

/** Never from an argument, which other users and the shell's history would see. */
async function readPhrase(): Promise<string> {
  if (process.stdin.isTTY) note('Type the 24 words, then Enter and Ctrl-D.')
  // The words are ASCII, so a legacy encoding matters only for the spaces and marks between them.
  const bytes = await readInput('-')
  try {
    return decodeText(bytes, isUtf8(bytes) ? 'utf-8' : 'windows-1252')
  } catch (cause) {
    throw new Error('That is not a recovery phrase: it is not plain text. Save it as UTF-8', {
      cause,
    })
  }
}
