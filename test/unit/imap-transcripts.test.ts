import { MemoryStore } from '../support/imap-store.ts'
import { imapSuite } from '../support/imap-suite.ts'

imapSuite(async () => new MemoryStore())
