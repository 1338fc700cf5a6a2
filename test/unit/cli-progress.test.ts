import { expect, test, vi } from 'vitest'
import { progressReporter } from '../../clients/cli/commands/ring.ts'

// A local ring is usually done before it is first asked, so real runs seldom print any progress.
test('a wait on the ring prints each new state once', () => {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true)
  const report = progressReporter()
  const mender = (node, sweptFrom, problem = null) => ({ node, sweptFrom, problem })
  const idle = { epoch: 1, time: 0, resizing: null, menders: [mender('a', 1), mender('b', 1)] }
  report({ ...idle, resizing: { done: 1, total: 4, problem: null } })
  report({ ...idle, resizing: { done: 1, total: 4, problem: null } })
  report({ ...idle, resizing: { done: 2, total: 4, problem: 'b is down' } })
  report({ ...idle, menders: [mender('a', 9), mender('b', 1, 'no answer')] })
  const lines = write.mock.calls.flat()
  write.mockRestore()
  expect(lines).toEqual([
    'Handing over ranges: 1 of 4\n',
    'Handing over ranges: 2 of 4 (held up: b is down)\n',
    'Repairing: 1 of 2 nodes swept\n  b: no answer\n',
  ])
})
