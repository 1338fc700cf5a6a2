import { defineConfig } from 'vitest/config'

// These tests install the package from scratch, which needs a registry, so `npm test` leaves them out.
export default defineConfig({
  test: {
    include: ['test/package/**/*.test.ts'],
    maxWorkers: 2,
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
})
