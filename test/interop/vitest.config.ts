import { suite } from '../support/suite.ts'

// These tests need other people's mail programs installed, so `npm test` leaves them out.
export default suite(['test/interop/**/*.test.ts'])
