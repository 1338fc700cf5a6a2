/** Maildir++ keeps `Work/2026` in `.Work.2026`, in modified UTF-7 as Dovecot and Courier do. */
import { decodeName, encodeName } from '../../bridge/imap/wire/folder-name.ts'

/** The dot, which nests, what Windows forbids, and a `%` that would look like an escape. */
const UNSAFE = /[.\\:*?"<>|]|%(?=[\dA-F]{2})| $/g

export function directoryFor(folder: string): string {
  if (folder === 'INBOX') return ''
  const escaped = (it: string): string => `%${it.charCodeAt(0).toString(16).toUpperCase()}`
  return `.${encodeName(folder).replace(UNSAFE, escaped).replaceAll('/', '.')}`
}

export function folderIn(directory: string): string {
  const name = directory
    .slice(1)
    .replaceAll('.', '/')
    .replace(/%(2[025AE]|3[ACEF]|5C|7C)/g, (_, hex) =>
      String.fromCharCode(Number.parseInt(hex, 16)),
    )
  return decodeName(name) ?? name
}
