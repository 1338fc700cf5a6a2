import { imapLimits } from '../limits.ts'
import type { Input } from './input.ts'

const LITERAL_MARK = /\{(\d+)(\+?)\}$/
const APPEND = /^[^ ]+ APPEND /i

/** One command. Every line but the last ends in the `{n}` of the literal with the same index. */
export interface Frame {
  lines: string[]
  literals: Buffer[]
  /**
   * Set if it was too large to read. After `declined` the client sends no more of it. After `lost`
   * the rest is on its way, and would be taken for commands.
   */
  overflow?: 'declined' | 'lost'
}

/** Reads one command. `invite` asks for a literal that the client is waiting to send. */
export async function readFrame(
  input: Input,
  loggedIn: boolean,
  invite: () => Promise<void>,
): Promise<Frame> {
  const frame: Frame = { lines: [], literals: [] }
  const room: Record<'command' | 'messages', number> = {
    command: loggedIn ? imapLimits.commandBytes : imapLimits.guestCommandBytes,
    messages: imapLimits.appendBytes,
  }
  let literalKind: keyof typeof room | undefined
  for (;;) {
    const { text, complete } = await input.line(room.command)
    frame.lines.push(text)
    if (!complete) return { ...frame, overflow: 'lost' }
    const [, digits, unasked] = LITERAL_MARK.exec(text) ?? []
    if (digits === undefined) return frame
    literalKind ??= loggedIn && APPEND.test(text) ? 'messages' : 'command'
    room.command -= text.length
    room[literalKind] -= Number(digits)
    if (room[literalKind] < 0) return { ...frame, overflow: unasked ? 'lost' : 'declined' }
    if (!unasked) await invite()
    frame.literals.push(await input.bytes(Number(digits)))
  }
}
