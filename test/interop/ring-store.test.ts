import { beforeAll, describe } from 'vitest'
import { ringStore } from '../support/bridge.ts'
import { imapSuite } from '../support/imap-suite.ts'
import { startRing, type TestRing } from '../support/ring.ts'
import { dovecotSuite } from './dovecot-suite.ts'

let ring: TestRing
beforeAll(async () => {
  // Replication is tested elsewhere, and these suites make thousands of requests.
  ring = await startRing({ variables: { RING_NODES: '1', RING_REPLICAS: '1' } })
  return () => ring.stop()
})

describe('the IMAP server on a real ring', () => imapSuite(() => ringStore(ring)))
describe('beside Dovecot', { timeout: 600_000 }, () => dovecotSuite(() => ringStore(ring)))
