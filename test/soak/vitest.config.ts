import { availableParallelism } from 'node:os'
import { filesMatching, suite } from '../support/suite.ts'

// Faults, large sizes and real waits, which would make `npm test` too slow to run often.
export default suite(
  ['test/soak/**/*.test.ts', ...filesMatching(['test/**/*.test.ts'], /support\/size\.ts/)],
  { env: { SOAK: '1' }, maxWorkers: availableParallelism() + 2, testTimeout: 900_000 },
)
