import { defineConfig } from 'vitest/config'
import base from '../../vitest.config.ts'

// These tests need other people's mail programs installed, so `npm test` leaves them out.
export default defineConfig({ test: { ...base.test, include: ['test/interop/**/*.test.ts'] } })
