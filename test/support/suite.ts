import { globSync, readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

const replacesModules = (file) => /\bvi\.(mock|doMock|resetModules)\(/.test(readFileSync(file))

/**
 * The settings for the tests in `folder`. Loading the SDK and miniflare costs more than most files
 * do, so files take turns in a few processes, and Node loads them itself. One that replaces modules
 * gets a process of its own.
 */
export function suite(folder: string, options = {}) {
  const pattern = `${folder}/**/*.test.ts`
  const isolated = globSync(pattern).filter(replacesModules)
  const { maxWorkers = availableParallelism() + 1, ...rest } = options
  const common = {
    setupFiles: ['test/support/each-file.ts'],
    // Generous, because they only catch hangs: speed belongs to the benchmarks.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    ...rest,
  }
  const shared = {
    name: 'shared',
    include: [pattern],
    exclude: isolated,
    isolate: false,
    experimental: { viteModuleRunner: false, nodeLoader: false },
  }
  return defineConfig({
    test: {
      globalSetup: ['test/support/each-run.ts'],
      // A test often waits for a timer or the disk, and another can have its core meanwhile.
      maxWorkers,
      projects: [
        { test: { ...common, ...shared } },
        { test: { ...common, name: 'isolated', include: isolated } },
      ],
    },
  })
}
