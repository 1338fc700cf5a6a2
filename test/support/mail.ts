import { createHash } from 'node:crypto'
import { Mail } from '#mail'

/** Enrols a user, whose `mail` is ready. `openMail` gives further clients on the same device. */
export async function mailUser(ring, name, options = {}) {
  const user = await ring.user(name, options)
  const openMail = async (more) => new Mail(await user.open(more))
  return { ...user, mail: new Mail(user.ringpost), openMail }
}

/** Takes in new mail, and lists INBOX. */
export async function received(mail) {
  await mail.takeIn()
  return mail.inbox.list()
}

export async function subjectsIn(folder) {
  return (await folder.list()).map(({ subject }) => subject)
}

/** A delivered message as it was sent. Throws unless it starts with our two trace lines. */
export function withoutTrace(bytes) {
  const buffer = Buffer.from(bytes)
  const trace = /^Ringpost-Signer: .+\r?\nReceived: by Ringpost for .+\r?\n/
  const [lines] = buffer.toString('latin1', 0, 1000).match(trace)
  return buffer.subarray(lines.length)
}

/** For comparing large data, which `toEqual` walks very slowly. */
export function digest(bytes) {
  return createHash('sha256').update(bytes).digest('hex')
}

/** A message with one attachment, in base64 lines of `width`. */
export function messageWith(attachment, { width = 76, lineBreak = '\r\n' } = {}) {
  const lines = attachment.toString('base64').match(new RegExp(`.{1,${width}}`, 'g'))
  const head = ['Subject: A file', 'Content-Type: multipart/mixed; boundary=b', '', '--b']
  const part = ['Content-Type: application/pdf', 'Content-Transfer-Encoding: base64', '']
  return Buffer.from(head.concat(part, lines, '--b--', '').join(lineBreak))
}

export function note(subject) {
  return Buffer.from(`Subject: ${subject}\r\n\r\nHello\r\n`)
}
