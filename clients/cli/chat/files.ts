import { basename } from 'node:path'
import type { DraftAttachment, Message } from '#chat'
import { type Ringpost, RingpostError } from '#sdk'
import { readInput } from '../input.ts'
import { saveAttachments } from '../mail/attachments.ts'

export async function attachmentFrom(path: string): Promise<DraftAttachment> {
  const { default: mime } = await import('mime')
  const mimeType = mime.getType(path) ?? undefined
  return { filename: basename(path), mimeType, content: await readInput(path) }
}

/** Returns the paths of the new files. */
export async function saveFiles(
  { store }: Ringpost,
  message: Message,
  directory: string,
): Promise<string[]> {
  if (message.attachments.length === 0)
    throw new RingpostError('not_found', `Message ${message.number} has no attachments`)
  const paths: string[] = []
  for (const { filename, reference } of message.attachments) {
    const content = await store.get(reference)
    paths.push(...(await saveAttachments([{ filename, content }], directory)))
  }
  return paths
}
