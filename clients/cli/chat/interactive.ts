import type { Command } from 'commander'
import type { Message, Sent } from '#chat'
import { messageOf } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { Turns } from '#shared/turns'
import { type Client, connect } from '../client.ts'
import { runUntilStopped } from '../commands/watch.ts'
import { UsageError } from '../errors.ts'
import { oneLine, table } from '../output.ts'
import { summaryTable, unreadText } from './display.ts'
import { attachmentFrom, saveFiles } from './files.ts'
import { Screen } from './screen.ts'
import { Transcript } from './transcript.ts'
import { Visit } from './visit.ts'

const RETRY_MS = 3 * SECOND

const HELP = [
  ['/more', 'Show earlier messages'],
  ['/edit [NUMBER [TEXT]]', 'Change a message of yours, by default the last'],
  ['/delete [NUMBER]', 'Delete one'],
  ['/attach FILE', 'Send a file'],
  ['/save [NUMBER]', "Save a message's files in this folder"],
  ['/who', 'Show the members, and who is online'],
  ['/list', 'List your conversations'],
  ['/open CONVERSATION', 'Go to another, such as @bob or general'],
  ['/help', 'Show this. To begin a message with a slash, type two'],
  ['/quit', 'Leave, as Ctrl-C and Ctrl-D do'],
] as const

export async function talk(address: string, command: Command): Promise<void> {
  const client = await connect(command)
  // A conversation that can't be read is a plain failure, before the screen is taken over.
  await client.chat.open(address).lastNumber()
  await runUntilStopped((signal) => new Talk(client).run(address, signal))
}

class Talk {
  readonly #client: Client
  readonly #screen: Screen
  readonly #transcript: Transcript
  /** Lines are acted on in the order that they were typed. */
  readonly #turns = new Turns()
  readonly #closed = Promise.withResolvers<void>()
  #visit: Visit | undefined
  #retry: NodeJS.Timeout | undefined

  constructor(client: Client) {
    this.#client = client
    this.#screen = new Screen(
      {
        line: (text) => this.#inTurn(() => this.#act(text)),
        typing: (text) =>
          void this.#visit?.conversation.typing(text !== '' && !text.startsWith('/')),
        close: this.#closed.resolve,
      },
      HELP.map(([usage]) => usage.replace(/ .*/, ' ')),
    )
    this.#transcript = new Transcript(this.#screen, client.ringpost.name)
  }

  async run(address: string, stopped: AbortSignal): Promise<void> {
    const { ringpost } = this.#client
    const ending = new AbortController()
    const { signal } = ending
    stopped.addEventListener('abort', () => this.#screen.close())
    this.#transcript.note('Type to talk. /help lists what else you can do')
    this.#inTurn(() => this.#open(address))
    const background = [ringpost.presence.announce({ signal }), this.#announceUnread(signal)].map(
      (work) =>
        work.catch(
          (error: unknown) => signal.aborted || this.#transcript.problem(messageOf(error)),
        ),
    )
    this.#retryLater()
    await this.#closed.promise
    ending.abort()
    await this.#turns.take(async () => clearTimeout(this.#retry))
    await Promise.all([...background, this.#visit?.end()])
    if (await this.#hasWaiting())
      this.#transcript.note(
        'Messages wait in the outbox. The next command that reaches the ring sends them',
      )
  }

  #inTurn(work: () => Promise<void>): void {
    this.#turns.take(work).catch((error: unknown) => this.#transcript.problem(messageOf(error)))
  }

  async #act(line: string): Promise<void> {
    const [, verb, rest = ''] = /^\/(?!\/)(\S*)\s*(.*)$/s.exec(line.trimEnd()) ?? []
    if (line.trim() === '') return
    if (verb === 'quit') return this.#screen.close()
    if (verb === 'help') return this.#transcript.note(table(HELP))
    if (verb === 'list') return this.#list()
    if (verb === 'open') return this.#open(rest || this.#visit?.address || '')
    if (!this.#visit) throw new UsageError('No conversation is open. Try /list and /open')
    if (verb !== undefined) return this.#actIn(this.#visit, verb, rest)
    const text = line.replace(/^\//, '')
    const sending = this.#visit.conversation.send(text)
    // A refusal must not lose what was typed.
    sending.catch(() => this.#screen.offer(oneLine(line)))
    this.#sent(await sending)
  }

  async #actIn(visit: Visit, verb: string, rest: string): Promise<void> {
    const { ringpost } = this.#client
    const { conversation } = visit
    const transcript = this.#transcript
    const [, number, text = ''] = /^(\d*)\s*(.*)$/s.exec(rest) ?? []
    const chosen = async (matches: (message: Message) => boolean): Promise<Message> => {
      const message = number ? await conversation.get(Number(number)) : !text && visit.last(matches)
      if (message) return message
      throw new UsageError(`Give the number of a message, as in /${verb} 12`)
    }
    const isOwn = ({ author }: Message): boolean => author === ringpost.account

    switch (verb) {
      case 'more':
        return visit.showEarlier()
      case 'edit': {
        const message = await chosen(isOwn)
        if (text) return this.#sent(await conversation.edit(message, text))
        return this.#screen.offer(`/edit ${message.number} ${oneLine(message.text)}`)
      }
      case 'delete':
        return this.#sent(await conversation.delete(await chosen(isOwn)))
      case 'attach':
        if (rest === '' || rest === '-') throw new UsageError('Give a file, as in /attach plan.pdf')
        return this.#sent(await conversation.send({ attachments: [await attachmentFrom(rest)] }))
      case 'save': {
        const message = await chosen(({ attachments }) => attachments.length > 0)
        return transcript.note(`Saved ${(await saveFiles(ringpost, message, '.')).join(', ')}`)
      }
      case 'who': {
        const statusOf = (name: string): string =>
          name === ringpost.name ? 'you' : (visit.statuses.get(name) ?? '')
        const names = await conversation.members()
        return transcript.note(table(names.map((name) => [transcript.short(name), statusOf(name)])))
      }
      default:
        throw new UsageError(
          `There is no /${verb}. See /help, or begin with // to send it as it is`,
        )
    }
  }

  async #list(): Promise<void> {
    const short = (name: string): string => this.#transcript.short(name)
    this.#transcript.note(summaryTable(await this.#client.chat.list(), short))
  }

  async #open(address: string): Promise<void> {
    const conversation = this.#client.chat.open(address)
    const visit = await Visit.begin(conversation, this.#screen, this.#transcript)
    const left = this.#visit
    this.#visit = visit
    await left?.end()
  }

  #sent({ state, problem }: Sent): void {
    if (state !== 'waiting') return
    this.#transcript.note(
      `${problem}\nThat waits in the outbox, and will be sent when the ring is back`,
    )
    this.#retryLater()
  }

  #retryLater(): void {
    clearTimeout(this.#retry)
    const retry = async (): Promise<void> => {
      for (const { state, problem } of await this.#client.ringpost.outbox.flush())
        if (state === 'failed')
          this.#transcript.problem(`Something in the outbox was refused: ${problem}`)
      if (await this.#hasWaiting()) this.#retryLater()
    }
    this.#retry = setTimeout(() => this.#inTurn(retry), RETRY_MS).unref()
  }

  async #hasWaiting(): Promise<boolean> {
    return (await this.#client.ringpost.outbox.list()).some(({ state }) => state === 'waiting')
  }

  /** Once for each other conversation, when it comes to have something unread. */
  async #announceUnread(signal: AbortSignal): Promise<void> {
    const transcript = this.#transcript
    let announced: string[] = []
    // By then it is known which one is on the screen.
    await this.#turns.take(async () => undefined)
    for await (const summaries of this.#client.chat.watch({ signal })) {
      const others = summaries.filter((it) => it.unread > 0 && it.address !== this.#visit?.address)
      for (const { address, unread } of others.filter((it) => !announced.includes(it.address)))
        transcript.note(`${unreadText(unread)} unread: /open ${transcript.short(address)}`)
      announced = others.map(({ address }) => address)
    }
  }
}
