import { globSync, readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

const REPLACES_MODULES = /\bvi\.(mock|doMock|resetModules)\(/

export function filesMatching(patterns: string[], content: RegExp) {
  return globSync(patterns).filter((file) => content.test(readFileSync(file, 'utf8')))
}

/**
 * The settings for a set of test files. Loading the SDK and miniflare costs more than most files
 * do, so files take turns in a few processes, and Node loads them itself. One that replaces modules
 * gets a process of its own.
 */
export function suite(include: string[], options = {}) {
  const isolated = filesMatching(include, REPLACES_MODULES)
  const { maxWorkers = availableParallelism() + 1, ...rest } = options
  const common = {
    setupFiles: ['test/support/each-file.ts'],
    // Generous, because they only catch hangs: speed belongs to the benchmarks.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000 } },
    ...rest,
  }
  const shared = {
    name: 'shared',
    include,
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
