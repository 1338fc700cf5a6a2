import { defineConfig } from 'vitest/config'
import base from '../../vitest.config.ts'

// These tests need Chromium, and the sample mail that MAIL_CORPUS names, so `npm test` leaves them out.
export default defineConfig({
  test: {
    ...base.test,
    include: ['test/browser/**/*.test.ts'],
    expect: { poll: { timeout: 30_000 } },
  },
})
