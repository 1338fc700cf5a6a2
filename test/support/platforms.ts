/** What the SDK finds on each platform. It chooses as it loads, so reset modules on entering one. */
import { getRandomValues } from 'node:crypto'
import { vi } from 'vitest'

const builtin = process.getBuiltinModule

export const platforms = {
  'on Node'() {},

  'with WebCrypto alone'() {
    process.getBuiltinModule = (name) => (name === 'node:crypto' ? undefined : builtin(name))
  },

  /** As in React Native, which has random numbers and nothing more. */
  'without WebCrypto'() {
    platforms['with WebCrypto alone']()
    vi.stubGlobal('crypto', { getRandomValues })
  },
}

export function leavePlatform() {
  process.getBuiltinModule = builtin
  vi.unstubAllGlobals()
}
