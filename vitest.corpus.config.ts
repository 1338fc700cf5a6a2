import { defineConfig } from 'vitest/config'
import base from './vitest.config.ts'

// These tests read sample mail from the folder that MAIL_CORPUS names, so `npm test` leaves them out.
export default defineConfig({ test: { ...base.test, include: ['test/corpus/**/*.test.ts'] } })
