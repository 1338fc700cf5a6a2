import type { Socket } from 'node:net'
import { type SecureContext, TLSSocket } from 'node:tls'
import type { Account } from './account.ts'
import { imapLimits } from './limits.ts'
import { bad, no } from './refusal.ts'
import type { View } from './view.ts'
import { statusText } from './wire/format.ts'
import { Input } from './wire/input.ts'
import { Output } from './wire/output.ts'

const EXTENSIONS =
  'IDLE UIDPLUS MOVE UNSELECT NAMESPACE CHILDREN SPECIAL-USE LIST-EXTENDED ESEARCH MULTIAPPEND ' +
  'CONDSTORE QUOTA'

export interface SessionOptions {
  logIn(user: string, password: string): Promise<Account | null>
  tls?: { context: SecureContext; required: boolean }
  /** Hears of faults in the server or the store, of which clients are told no details. */
  onError(error: unknown): void
}

/** The state of one connection (RFC 3501 3). */
export class Session {
  readonly options: SessionOptions
  input: Input
  output: Output
  condstore = false
  /** Called when the selected folder changes. */
  onChange: (() => void) | undefined
  #socket: Socket
  #account: Account | undefined
  #selection: { view: View; unwatch: () => void } | undefined
  #ending = false

  constructor(socket: Socket, options: SessionOptions) {
    this.options = options
    this.#socket = this.#guarded(socket)
    this.input = new Input(socket)
    this.output = new Output(socket)
  }

  get loggedIn(): boolean {
    return this.#account !== undefined
  }

  /** Whether BYE has been said. */
  get ending(): boolean {
    return this.#ending
  }

  get account(): Account {
    if (!this.#account) throw bad('Log in first')
    return this.#account
  }

  get view(): View {
    if (!this.#selection) throw bad('Select a folder first')
    return this.#selection.view
  }

  get canStartTls(): boolean {
    return this.options.tls !== undefined && !(this.#socket instanceof TLSSocket)
  }

  get capabilities(): string {
    const always = 'CAPABILITY IMAP4rev1 LITERAL+ SASL-IR ID ENABLE'
    if (this.loggedIn) return `${always} ${EXTENSIONS}`
    const login = this.#needsTls ? 'LOGINDISABLED' : 'AUTH=PLAIN AUTH=LOGIN'
    return `${always} ${EXTENSIONS} ${login}${this.canStartTls ? ' STARTTLS' : ''}`
  }

  get #needsTls(): boolean {
    return this.canStartTls && this.options.tls?.required === true
  }

  send(lines: readonly string[]): void {
    for (const line of lines) this.output.line(line)
  }

  /** Asks the client to go on, and reads its one line. */
  async ask(prompt: string): Promise<string> {
    this.output.line(`+ ${prompt}`)
    await this.output.flush()
    const { text, complete } = await this.input.line(imapLimits.guestCommandBytes)
    if (complete) return text
    this.sayBye('The line is too long')
    throw bad('The line is too long')
  }

  checkMayLogIn(): void {
    if (this.#needsTls) throw no('PRIVACYREQUIRED', 'Use STARTTLS before logging in')
  }

  /** Both arguments have one character for each byte of their UTF-8. */
  async logIn(user: string, password: string): Promise<void> {
    const decode = (text: string): string => Buffer.from(text, 'latin1').toString()
    const account = await this.options.logIn(decode(user), decode(password))
    if (!account) throw no('AUTHENTICATIONFAILED', 'The user name or the password is wrong')
    this.#account = account
    this.#socket.setTimeout(imapLimits.silenceMs)
  }

  /** Whatever was sent after the STARTTLS command is dropped with the old input. */
  async startTls(): Promise<void> {
    this.input.detach()
    await this.output.flush()
    const secureContext = this.options.tls?.context
    const plain = this.#socket.setTimeout(0)
    this.#socket = this.#guarded(new TLSSocket(plain, { isServer: true, secureContext }))
    this.input = new Input(this.#socket)
    this.output = new Output(this.#socket)
  }

  select(view: View): void {
    this.#selection = { view, unwatch: view.folder.watch(() => this.onChange?.()) }
  }

  unselect(): void {
    this.#selection?.unwatch()
    this.#selection = undefined
  }

  /** RFC 7162 3.1: the first command that uses CONDSTORE turns it on for good. */
  enableCondstore(): void {
    if (!this.condstore && this.#selection) {
      this.output.line(`* OK [HIGHESTMODSEQ ${this.view.modSeq}] The latest change`)
    }
    this.condstore = true
  }

  /** Takes in changes made elsewhere to the selected folder, if there is one. */
  async refresh(): Promise<void> {
    await this.#selection?.view.folder.refresh()
  }

  /** Tells the client what has changed in the selected folder, if there is one. */
  report({ mayExpunge }: { mayExpunge: boolean }): void {
    const view = this.#selection?.view
    if (!view) return
    if (view.replaced) this.sayBye('The folder was replaced')
    else this.send(view.update({ mayExpunge, withModSeq: this.condstore }))
  }

  /** The connection closes once the present command has been answered. */
  sayBye(reason: string): void {
    if (!this.#ending) this.output.line(`* BYE ${statusText(undefined, reason)}`)
    this.#ending = true
    this.unselect()
  }

  /** Reads on for a moment, since closing with unread input would discard our last words. */
  close(): void {
    const socket = this.#socket
    this.unselect()
    this.input.detach()
    socket.resume().end()
    setTimeout(() => socket.destroy(), imapLimits.lingerMs).unref()
  }

  #guarded(socket: Socket): Socket {
    const destroy = (): void => void socket.destroy()
    return socket.setTimeout(imapLimits.guestSilenceMs).on('timeout', destroy).on('error', destroy)
  }
}
