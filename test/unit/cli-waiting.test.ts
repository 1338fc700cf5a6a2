import { expect, test, vi } from 'vitest'
import { connect } from '../../clients/cli/client.ts'

// A real list large enough to show progress would take a minute to enrol.
vi.mock('../../clients/cli/home.ts', () => {
  async function flush({ onProgress }) {
    onProgress({ done: 20, total: 40 })
    return [{ id: '7', kind: 'mail', state: 'done' }]
  }
  return { openHome: async () => ({ outbox: { flush } }) }
})
vi.mock('#mail', () => ({
  Mail: class {},
  failuresOf: () => [{ address: 'bob@example.test' }],
}))
vi.mock('#chat', () => ({ Chat: class {} }))
vi.mock('#sdk', () => ({ explainFailure: ({ address }) => address }))

test('waiting mail shows its progress, and is not called sent if it came back', async () => {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true)
  await connect(undefined)
  const lines = write.mock.calls.flat()
  write.mockRestore()
  expect(lines).toEqual([
    'Sending: 20 of 40 recipients\n',
    'Finished the mail that waited in the outbox (7)\n',
    expect.stringContaining('Not delivered: bob@example.test'),
  ])
})
