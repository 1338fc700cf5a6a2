/** Lines of text from a stream, however they end and whatever a byte-order mark says they are in. */
import { limits, RingpostError } from '#sdk'
import { messageOf } from '#shared/errors'
import { limitError } from '#shared/limits'
import { decodeText } from '../input.ts'

/** A line that can't be read is the error that says why, so that the others keep their places. */
export type Line = string | RingpostError

type Chunks = AsyncIterable<Buffer>

/** By the mark, with a character for each byte. */
const marks = { '\xef\xbb\xbf': 'utf-8', '\xff\xfe': 'utf-16le', '\xfe\xff': 'utf-16be' }

/** Yields the lines that each chunk completes, and reads no more until it is asked. */
export async function* linesOf(input: Chunks, declared = 'utf-8'): AsyncGenerator<Line[]> {
  const { chunks, marked } = await sniff(input)
  const encoding = marked ?? declared
  // In every other encoding, the bytes of CR and LF mean nothing else.
  const wide = encoding.startsWith('utf-16')
  for await (const lines of split(wide ? toUtf8(chunks, encoding) : chunks))
    yield lines.map((line) => decodeLine(line, wide ? 'utf-8' : encoding))
}

async function sniff(input: Chunks): Promise<{ chunks: Chunks; marked?: string }> {
  const rest = input[Symbol.asyncIterator]()
  let head = ''
  while (Object.keys(marks).some((mark) => mark !== head && mark.startsWith(head))) {
    const next = await rest.next()
    if (next.done) break
    head += next.value.toString('latin1')
  }
  const [mark = '', marked] = Object.entries(marks).find(([it]) => head.startsWith(it)) ?? []
  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      yield Buffer.from(head.slice(mark.length), 'latin1')
      yield* { [Symbol.asyncIterator]: () => rest }
    } finally {
      await rest.return?.()
    }
  }
  return { chunks: chunks(), marked }
}

async function* toUtf8(chunks: Chunks, encoding: string): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(encoding, { fatal: true })
  const decode = (chunk?: Buffer): Buffer => {
    try {
      return Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }))
    } catch (cause) {
      throw new RingpostError('malformed', `The text is not valid ${encoding.toUpperCase()}`, {
        cause,
      })
    }
  }
  for await (const chunk of chunks) yield decode(chunk)
  yield decode()
}

/** A CR ends its line at once, without waiting to see whether an LF follows. */
async function* split(chunks: Chunks): AsyncGenerator<string[]> {
  let partial = ''
  let afterCr = false
  for await (const chunk of chunks) {
    if (chunk.length === 0) continue
    const bytes = chunk.toString('latin1')
    const lines = bytes.slice(afterCr && bytes[0] === '\n' ? 1 : 0).split(/\r\n?|\n/)
    afterCr = bytes.endsWith('\r')
    lines[0] = partial + lines[0]
    if (lines[0].length > limits.messageBytes) throw limitError('messageBytes', 'A line')
    partial = lines.pop() ?? ''
    if (lines.length > 0) yield lines
  }
  if (partial) yield [partial]
}

function decodeLine(bytes: string, encoding: string): Line {
  try {
    return decodeText(Buffer.from(bytes, 'latin1'), encoding)
  } catch (cause) {
    // It has seen only this line, so its count is of no use.
    return new RingpostError('malformed', messageOf(cause).replace(' at line 1', ''), { cause })
  }
}
