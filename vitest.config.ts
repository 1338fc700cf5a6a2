import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/{unit,sim,e2e}/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    // Generous, because they only catch hangs: speed belongs to the benchmarks.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
})
