import { unshared } from '#shared/bytes'
import { plain } from '../format.ts'

const KEPT_MS = 60_000

/** Saves a file. Its type is always hidden, so that no browser shows it as a page of this origin. */
export function download(filename: string, content: Uint8Array): void {
  const link = document.createElement('a')
  const blob = new Blob([unshared(content)], { type: 'application/octet-stream' })
  link.href = URL.createObjectURL(blob)
  link.download = plain(filename)
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), KEPT_MS)
}
