import { once } from 'node:events'
import { connect, type Socket } from 'node:net'
import { connect as connectTls } from 'node:tls'

/** An atom or string is text, a character for each byte. NIL is null. */
export type Value = string | null | Value[]

export interface Reply {
  /** The untagged responses, each with its literals in place. */
  lines: string[]
  /** The tagged response, without its tag. */
  result: string
}

/** Speaks IMAP a line at a time. It shares no code with the server. */
export class WireClient {
  greeting = ''
  socket: Socket
  #received = ''
  #closed = false
  #wake = (): void => {}
  #tags = 0

  private constructor(socket: Socket) {
    this.socket = this.#listen(socket)
  }

  static async connect(port: number): Promise<WireClient> {
    const client = new WireClient(connect({ host: '127.0.0.1', port, noDelay: true }))
    client.greeting = await client.next()
    return client
  }

  static async logIn(port: number, user: string, password: string): Promise<WireClient> {
    const client = await WireClient.connect(port)
    await client.ok(`LOGIN ${user} ${password}`)
    return client
  }

  write(text: string): void {
    this.socket.write(text, 'latin1')
  }

  /** The next response. It rejects if the server closes first. */
  async next(): Promise<string> {
    for (let start = 0; ; ) {
      const end = this.#received.indexOf('\r\n', start)
      if (end < 0) {
        if (this.#closed) throw new Error('The server closed the connection')
        await new Promise<void>((resolve) => {
          this.#wake = resolve
        })
        continue
      }
      const literal = /\{(\d+)\}$/.exec(this.#received.slice(Math.max(start, end - 12), end))
      if (literal) {
        start = end + 2 + Number(literal[1])
        continue
      }
      const response = this.#received.slice(0, end)
      this.#received = this.#received.slice(end + 2)
      return response
    }
  }

  async reply(tag: string): Promise<Reply> {
    const lines: string[] = []
    for (;;) {
      const line = await this.next()
      if (line.startsWith(`${tag} `)) return { lines, result: line.slice(tag.length + 1) }
      lines.push(line)
    }
  }

  send(command: string): Promise<Reply> {
    const tag = `t${++this.#tags}`
    this.write(`${tag} ${command}\r\n`)
    return this.reply(tag)
  }

  /** Throws unless the command succeeds. */
  async ok(command: string): Promise<string[]> {
    const { lines, result } = await this.send(command)
    if (!result.startsWith('OK')) throw new Error(`${command.slice(0, 80)}: ${result}`)
    return lines
  }

  async startTls(ca: string): Promise<void> {
    this.socket.removeAllListeners('data')
    this.socket = this.#listen(connectTls({ socket: this.socket, ca, servername: 'localhost' }))
    await once(this.socket, 'secureConnect')
  }

  close(): void {
    this.socket.destroy()
  }

  #listen(socket: Socket): Socket {
    const closed = (): void => {
      this.#closed = true
      this.#wake()
    }
    socket.on('data', (chunk: Buffer) => {
      this.#received += chunk.toString('latin1')
      this.#wake()
    })
    return socket.on('close', closed).on('error', closed)
  }
}

export function literal(text: string): string {
  return `{${text.length}+}\r\n${text}`
}

/** The bytes of `text` in UTF-8, a character for each. */
export function utf8(text: string): string {
  return Buffer.from(text).toString('latin1')
}

/** Parses the values of a response strictly, and throws at anything malformed. */
export function parseValues(text: string): Value[] {
  const token =
    / ?(?:([()])|"((?:[^"\\\r\n\0\x80-\xff]|\\["\\])*)"|\{(\d+)\}\r\n|((?:\[[^\]]*\]|[!#-'*-z|-~])+))/y
  const open: Value[][] = [[]]
  while (token.lastIndex < text.length) {
    const at = token.lastIndex
    const [whole, bracket, quoted, size, atom] = token.exec(text) ?? []
    if (!whole) throw new Error(`Malformed response at ${JSON.stringify(text.slice(at, at + 40))}`)
    let value: Value | undefined = atom === 'NIL' ? null : (atom ?? quoted?.replace(/\\(.)/g, '$1'))
    if (size) {
      value = text.slice(token.lastIndex, token.lastIndex + Number(size))
      token.lastIndex += Number(size)
    }
    if (bracket === ')') value = open.pop()
    if (value === undefined) open.push([])
    else open.at(-1)?.push(value)
  }
  if (open.length !== 1) throw new Error(`Unbalanced response: ${text.slice(0, 200)}`)
  return open[0] as Value[]
}

/** The items of each FETCH response by name, with the sequence number as `number`. */
export function fetched(lines: readonly string[]): Record<string, Value>[] {
  return lines
    .filter((line) => /^\* \d+ FETCH /.test(line))
    .map((line) => {
      const [, number = null, , items] = parseValues(line) as [Value, Value, Value, Value[]]
      const pairs = items.flatMap((name, at) => (at % 2 ? [] : [[name, items[at + 1]]]))
      return { number, ...Object.fromEntries(pairs) }
    })
}
