import { expect, vi } from 'vitest'

export const valuesOf = (messages) => messages.map(({ value }) => value)
export const upTo = (length) => Array.from({ length }, (_, index) => index)
export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 })
export const refused = (work, code) => expect(work).rejects.toMatchObject({ code })

/** Takes and acknowledges all that can be popped now. */
export async function drain(queue) {
  const values = []
  for await (const { value } of queue.consume({ wait: 0 })) values.push(value)
  return values
}
