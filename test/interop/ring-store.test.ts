import { beforeAll, describe } from 'vitest'
import { ringStore } from '../support/bridge.ts'
import { imapSuite } from '../support/imap-suite.ts'
import { startRing, type TestRing } from '../support/ring.ts'
import { dovecotSuite } from './dovecot-suite.ts'

let ring: TestRing
beforeAll(async () => {
  ring = await startRing()
  return () => ring.stop()
})

describe('the IMAP server on a real ring', () => imapSuite(() => ringStore(ring)))
describe('beside Dovecot', () => dovecotSuite(() => ringStore(ring)))
