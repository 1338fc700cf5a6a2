import { report } from './errors.ts'
import { createProgram } from './program.ts'

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A reader that has seen enough, such as `head`, is no failure.
  process.exit(error.code === 'EPIPE' ? process.exitCode : report(error))
})
// Losing the progress messages is no reason to stop the work.
process.stderr.on('error', () => undefined)
process.on('uncaughtException', (error) => process.exit(report(error)))

try {
  await createProgram().parseAsync()
} catch (error) {
  process.exitCode = report(error)
}
