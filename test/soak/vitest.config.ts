import { suite } from '../support/suite.ts'

// Long runs and real waits, which would make `npm test` too slow to run often.
export default suite('test/soak', { testTimeout: 900_000 })
