/**
 * test/released/types.txt is what programs can use of the package, and must keep working. After adding
 * to it, run `npm test -- public-types --update`, and check that the diff takes nothing away.
 */
import { mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { libraries, root, writeDeclarations } from '../../bin/library.js'
import { describeTypes } from '../support/public-types.ts'

function project() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'ringpost-types-')))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  return folder
}

test('the exported types are as released, documented, and use only each other', async () => {
  const folder = project()
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction')
  const files = writeDeclarations(join(folder, 'types'), Object.values(libraries))
  const names = Object.keys(libraries).map((it) => (it === 'sdk' ? 'ringpost' : `ringpost/${it}`))
  const entries = Object.fromEntries(names.map((name, index) => [name, files[index]]))
  const { text, faults } = describeTypes(entries, join(folder, 'types'))
  expect(faults).toEqual([])
  await expect(text).toMatchFileSnapshot('../released/types.txt')
})

test('the description leaves out what callers cannot see, and notices what they lack', () => {
  const folder = project()
  const part = `
    export interface Hidden {}
    export interface Bare { hidden?: Promise<Hidden[]> }
    /** A thing. */
    export declare class Thing<T> {
      #private;
      /** Later in the alphabet. */
      send(value: T, { signal }?: { signal?: AbortSignal | undefined; }): void;
      protected hook(hidden: Hidden): void;
      get id(): string;
    }`
  writeFileSync(join(folder, 'part.d.ts'), part)
  writeFileSync(join(folder, 'index.d.ts'), "export { type Bare, Thing } from './part.ts'")
  const { text, faults } = describeTypes({ example: join(folder, 'index.d.ts') }, folder)
  expect(text.split('\n\n').at(-1)).toBe(
    'class Thing<T> {\n  get id(): string\n  send(value: T, options?: { signal?: AbortSignal }): void\n}\n',
  )
  expect(faults).toEqual([
    'Bare in example has no doc comment',
    'Bare in example uses Hidden, which is not exported',
  ])
})
