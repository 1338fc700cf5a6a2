import { suite } from '../support/suite.ts'

// Nothing else is built on what these test, so `npm test` can leave them out and stay quick.
export default suite(['test/apps/**/*.test.ts'])
