import { suite } from './test/support/suite.ts'

export default suite(['test/{unit,sim,e2e}/**/*.test.ts'])
