/** Decodes messages off the main thread, which a large one would hold up for seconds. */
import PostalMime, { type Address } from 'postal-mime'
import { type Content, type Mailbox, readContent } from '#mail'
import { bytesOf, parseStructure } from '#mail/internal'
import { unshared } from '#shared/bytes'

/** Unlike a summary's, these lists are whole. */
export interface Parsed extends Content {
  subject: string
  from: Mailbox[]
  replyTo: Mailbox[]
  to: Mailbox[]
  cc: Mailbox[]
  bcc: Mailbox[]
}

addEventListener('message', async ({ data, ports: [port] }: MessageEvent<Uint8Array>) => {
  port?.postMessage(await parse(data).catch((cause: unknown) => new Error(String(cause))))
})

async function parse(raw: Uint8Array): Promise<Parsed> {
  const header = unshared(bytesOf(raw, parseStructure(raw).header).slice())
  const fields = await PostalMime.parse(header.buffer).catch(() => undefined)
  return {
    ...(await readContent(raw)),
    subject: fields?.subject ?? '',
    from: mailboxes(fields?.from && [fields.from]),
    replyTo: mailboxes(fields?.replyTo),
    to: mailboxes(fields?.to),
    cc: mailboxes(fields?.cc),
    bcc: mailboxes(fields?.bcc),
  }
}

function mailboxes(list: Address[] = []): Mailbox[] {
  return list
    .flatMap((it) => it.group ?? it)
    .flatMap(({ name, address }) => (address ? { name, address } : []))
}
