import { suite } from '../support/suite.ts'

// These tests need Chromium, and the sample mail that MAIL_CORPUS names, so `npm test` leaves them out.
export default suite(['test/browser/**/*.test.ts'], {
  maxWorkers: 2,
  expect: { poll: { timeout: 30_000 } },
})
