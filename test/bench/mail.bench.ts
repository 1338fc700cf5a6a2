/** Importing and reading mail beside Dovecot. MAIL_MESSAGES sets a smaller size for a quick look. */
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ImapFlow } from 'imapflow'
import { inGroups } from '#shared/collections'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { type Dovecot, startDovecot } from '../interop/dovecot.ts'
import { createWorkspace, type Workspace } from '../support/cli.ts'
import { literal, WireClient } from '../support/imap-client.ts'
import { startRing } from '../support/ring.ts'
import { atLeast, atMost, type Figures, interleave, median, type Target, timed } from './harness.ts'
import { NEEDLE_EVERY, sampleMessage } from './mail-sample.ts'
import { scale } from './mail-scale.ts'

const MESSAGES = Number(process.env.MAIL_MESSAGES ?? 10_000)
const MESSAGE_BYTES = 4096
const MULTIAPPEND_BATCH = 100

/** Each is done by imapflow, and returns how many messages it was told of. */
const readings = {
  select: {
    rounds: 15,
    expected: MESSAGES,
    run: async (it: ImapFlow) => (await it.mailboxOpen('INBOX')).exists,
  },
  envelopes: {
    rounds: 3,
    expected: MESSAGES,
    run: (it: ImapFlow) => count(it.fetch('1:*', { envelope: true })),
  },
  bodies: {
    rounds: 3,
    expected: MESSAGES,
    run: (it: ImapFlow) => count(it.fetch('1:*', { source: true })),
  },
  search: {
    rounds: 5,
    expected: Math.ceil(MESSAGES / NEEDLE_EVERY),
    run: async (it: ImapFlow) => ((await it.search({ body: 'needle' })) || []).length,
  },
}

export default async function mail(): Promise<Figures> {
  await using stack = new AsyncDisposableStack()
  const dovecot = stack.adopt(await startDovecot(), (it) => it.stop())
  const ring = stack.adopt(await startRing(), (it) => it.stop())
  const cli = stack.adopt(await createWorkspace(), (it) => it.close())
  const { ringpost } = await ring.user('bob', {
    storage: new FileStorage(join(cli.directory, 'home')),
  })
  const parts = [
    await importing(cli, dovecot),
    await reading(cli, ringpost.name, dovecot),
    await scale(ring, cli.directory, MESSAGES),
  ]
  return Object.assign({}, ...parts, {
    targets: Object.assign({}, ...parts.map((it) => it.targets)),
  })
}

/** Our time is that of the whole command, which ends once a majority holds every message. */
async function importing(cli: Workspace, dovecot: Dovecot): Promise<Figures> {
  const messages = Array.from({ length: MESSAGES }, (_, it) => sampleMessage(it, MESSAGE_BYTES))
  const mbox = messages.map((it) => `From - Mon Feb  7 21:52:25 2022\r\n${it}\r\n`)
  await writeFile(join(cli.directory, 'sample.mbox'), mbox.join(''))
  const append = async (user: string, count: number): Promise<number> => {
    const client = await WireClient.logIn(dovecot.port, user, dovecot.password)
    return timed(async () => {
      for (const batch of inGroups(messages, { count })) {
        await client.ok(`APPEND INBOX ${batch.map(literal).join(' ')}`)
      }
    }).finally(() => client.close())
  }
  const appendMs = await append('single', 1)
  const importMs = await timed(async () => {
    const { added } = await cli.json(['mail', 'import', 'sample.mbox'])
    if (added !== MESSAGES) throw new Error(`Imported ${added} of ${MESSAGES} messages`)
  })
  const multiAppendMs = await append('batched', MULTIAPPEND_BATCH)
  const ratio = appendMs / importMs
  return {
    dovecot: dovecot.version,
    messages: MESSAGES,
    importMs,
    appendMs,
    ratio,
    multiAppendMs,
    multiAppendRatio: multiAppendMs / importMs,
    targets: { ratio: atLeast(ratio, 3) },
  }
}

async function reading(cli: Workspace, user: string, dovecot: Dovecot): Promise<Figures> {
  await using stack = new AsyncDisposableStack()
  const connect = async (port: number, user: string, pass: string): Promise<ImapFlow> => {
    const plain = {
      secure: false,
      doSTARTTLS: false,
      disableCompression: true,
      disableAutoIdle: true,
    }
    const client = new ImapFlow({
      host: '127.0.0.1',
      port,
      auth: { user, pass },
      logger: false,
      ...plain,
    })
    await client.connect()
    return stack.adopt(client, (it) => it.close())
  }
  const ports = ['--imap-port', '0', '--smtp-port', '0', '--dav-port', '0']
  const bridge = await cli.serve(['bridge', ...ports])
  stack.defer(async () => void (await bridge.stop()))
  // It has a process group of its own, so an interrupt would not reach it.
  process.once('exit', () => bridge.child.kill())
  const password = (await cli.ok(['bridge', 'password'])).stdout.trim()
  const ours = await connect(Number(/IMAP on [\d.]+:(\d+)/.exec(bridge.ready)?.[1]), user, password)
  const theirs = await connect(dovecot.port, 'single', dovecot.password)

  const warmMs: Record<string, { bridge: number; dovecot: number }> = {}
  const targets: Record<string, Target> = {}
  for (const [name, { rounds, expected, run }] of Object.entries(readings)) {
    const side = (client: ImapFlow) => () =>
      timed(async () => {
        const found = await run(client)
        if (found !== expected) throw new Error(`${name} gave ${found} messages, not ${expected}`)
      })
    const ms = await interleave({ bridge: side(ours), dovecot: side(theirs) }, { rounds })
    warmMs[name] = { bridge: median(ms.bridge), dovecot: median(ms.dovecot) }
    targets[name] = atMost(median(ms.bridge) / median(ms.dovecot), 1.5)
  }
  return { warmMs, targets }
}

async function count(items: AsyncIterable<unknown>): Promise<number> {
  let total = 0
  for await (const _ of items) total++
  return total
}
