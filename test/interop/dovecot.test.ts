import { MemoryStore } from '../support/imap-store.ts'
import { dovecotSuite } from './dovecot-suite.ts'

dovecotSuite(async () => new MemoryStore())
