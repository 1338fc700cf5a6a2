/** After adding a route, a field, a command or a flag: `npx vitest run interfaces --update`. */
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { interfaces, isBound } from '../released/program/interfaces.ts'
import { RELEASED, releases } from '../released/program/releases.ts'

describe.each(Object.entries(interfaces))('%s', (file, describeNow) => {
  const now = describeNow()

  test('is as recorded', () => expect(now).toMatchFileSnapshot(join(RELEASED, file)))

  test.for(releases)('has all that release $name had', ({ folder }) => {
    const had = readFileSync(join(folder, file), 'utf8').split('\n')
    const lost = new Set(had).difference(new Set(now.split('\n')))
    expect([...lost].filter((line) => !isBound(line))).toEqual([])
  })
})
