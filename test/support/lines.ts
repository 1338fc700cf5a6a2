import * as v from 'valibot'

/** The simplest kind of log: its state is its records, which are strings. */
export const lines = {
  record: v.string(),
  initial: () => [],
  apply: (state, line) => state.push(line),
  save: (state) => state,
  load: (saved) => v.parse(v.array(v.string()), saved),
}

/** Appends `count` numbered lines of 40 characters, `perAppend` at a time, and returns them. */
export async function fill(log, count, perAppend) {
  const all = Array.from({ length: count }, (_, index) => `Line ${index}`.padEnd(40, '.'))
  for (let start = 0; start < count; start += perAppend) {
    await log.append(all.slice(start, start + perAppend))
  }
  return all
}
