import { mkdir, writeFile } from 'node:fs/promises'
import { join, parse } from 'node:path'
import type { Attachment } from '#mail'
import { hasErrno } from '../errors.ts'
import { oneLine } from '../output.ts'

/** With a number between them, they stay inside the 255 bytes that file systems allow. */
const MAX_STEM_BYTES = 200
const MAX_EXTENSION_BYTES = 32
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]) *(\.|$)/i

/** Writes each as a new file directly inside `directory`, and returns their paths. */
export async function saveAttachments(
  attachments: readonly Pick<Attachment, 'filename' | 'content'>[],
  directory: string,
): Promise<string[]> {
  await mkdir(directory, { recursive: true })
  const paths: string[] = []
  for (const { filename, content } of attachments) {
    paths.push(await writeNew(directory, safeName(filename), content))
  }
  return paths
}

/** A name that is no path, hidden file, option or device, on any system. */
function safeName(given: string): string {
  const plain = oneLine(given.split(/[/\\]/).at(-1) ?? '')
    .normalize('NFC')
    .replace(/[<>:"|?*\ufffd]/g, '_')
    .replace(/^[\s.-]+|[\s.]+$/g, '')
  return WINDOWS_DEVICE.test(plain) ? `_${plain}` : plain || 'attachment'
}

async function writeNew(directory: string, filename: string, content: Uint8Array): Promise<string> {
  const { name, ext } = parse(filename)
  const [stem, extension] = [clip(name, MAX_STEM_BYTES), clip(ext, MAX_EXTENSION_BYTES)]
  for (let copy = 1; ; copy++) {
    const path = join(directory, `${stem}${copy > 1 ? ` (${copy})` : ''}${extension}`)
    try {
      // It fails for anything that is there already, a dangling link included.
      await writeFile(path, content, { flag: 'wx', mode: 0o600 })
      return path
    } catch (error) {
      if (!hasErrno(error, 'EEXIST')) throw error
    }
  }
}

function clip(text: string, bytes: number): string {
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(bytes)).read)
}
