import { suite } from '../support/suite.ts'

// Each page has a ring of its own, which is too slow for `npm test`.
export default suite(['test/manual/**/*.test.ts'])
