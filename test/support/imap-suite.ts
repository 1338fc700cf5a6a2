import { describe } from 'vitest'
import type { StoreSource } from './imap-harness.ts'
import { clientTests } from './imap-suite-clients.ts'
import { folderTests } from './imap-suite-folders.ts'
import { messageTests } from './imap-suite-messages.ts'

/** What must hold over the wire whatever the store. Each test keeps to folders of its own. */
export function imapSuite(source: StoreSource): void {
  describe('folders', () => folderTests(source))
  describe('messages', () => messageTests(source))
  describe('what mail programs depend on', () => clientTests(source))
}
