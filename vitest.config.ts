import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/{unit,sim,e2e}/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    // A test waits while its ring works, so no core needs to be kept free.
    maxWorkers: availableParallelism(),
    // Generous, because they only catch hangs: speed belongs to the benchmarks.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
})
