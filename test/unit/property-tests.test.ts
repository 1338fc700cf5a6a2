import { globSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'

const tests = join(import.meta.dirname, '..')

/** fast-check runs properties asynchronously, so a test could pass before its property has run. */
const isFloating = (source) => /[^\s>]\s*\n\s*fc\.assert\(/.test(source)

test('every property is awaited or returned', () => {
  expect(isFloating('() => {\n  fc.assert(property)')).toBe(true)
  expect(isFloating('() =>\n  fc.assert(property)')).toBe(false)
  const files = globSync('**/*.ts', { cwd: tests })
  expect(files.filter((file) => isFloating(readFileSync(join(tests, file), 'utf8')))).toEqual([])
})
