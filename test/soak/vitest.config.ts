import { defineConfig } from 'vitest/config'

// Long runs and real waits, which would make `npm test` too slow to run often.
export default defineConfig({
  test: {
    include: ['test/soak/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    // Much of their time is spent waiting.
    maxWorkers: 3,
    testTimeout: 900_000,
    hookTimeout: 120_000,
  },
})
