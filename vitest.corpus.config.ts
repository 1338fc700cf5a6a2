import { suite } from './test/support/suite.ts'

// These tests read sample mail from the folder that MAIL_CORPUS names, so `npm test` leaves them out.
export default suite(['test/corpus/**/*.test.ts'])
