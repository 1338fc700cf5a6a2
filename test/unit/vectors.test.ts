import { readdirSync } from 'node:fs'
import { basename, join } from 'node:path'
import { build } from 'esbuild'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { releases } from '../released/program/releases.ts'
import { leavePlatform, platforms } from '../support/platforms.ts'
import { asJson, readVectors } from '../vectors/files.ts'
import { steps } from '../vectors/steps.ts'

describe.each(Object.entries(platforms))('%s', (_, enter) => {
  beforeAll(() => {
    enter()
    vi.resetModules()
  })
  afterAll(leavePlatform)

  test.each(Object.keys(steps))('the %s vectors hold', (topic) => expectToHold(topic))
})

describe.each(releases)('release $name', ({ folder }) => {
  const vectors = join(folder, 'vectors')
  const topics = readdirSync(vectors).map((file) => basename(file, '.json'))
  test.each(topics)('its %s vectors still hold', (topic) => expectToHold(topic, vectors))
})

async function expectToHold(topic, folder) {
  const { outputOf } = await import('../vectors/steps.ts')
  const vectors = readVectors(topic, folder)
  expect(vectors).not.toEqual([])
  for (const { note, input, output } of vectors) {
    expect(asJson(await outputOf(topic, input)), note).toEqual(asJson(output))
    expect('error' in output, note).toBe(note.startsWith('Refused'))
  }
}

test.each(['#sdk', '#mail', '#chat'])(
  '%s bundles for a browser with no Node import',
  async (entry) => {
    const { metafile, outputFiles } = await build({
      stdin: { contents: `export * from '${entry}'`, resolveDir: import.meta.dirname },
      bundle: true,
      write: false,
      metafile: true,
      platform: 'browser',
      format: 'esm',
      logLevel: 'silent',
    })
    expect(Object.keys(metafile.inputs)).toContainEqual(expect.stringMatching(/sdk\/ringpost\.ts$/))
    expect(Object.values(metafile.outputs).flatMap(({ imports }) => imports)).toEqual([])
    // This one asks at run time and does without, as the vectors above show. No bundler follows it.
    expect(outputFiles[0].text.match(/[\w?.(]*["']node:\w+/g)).toEqual([
      expect.stringMatching(/\?\.getBuiltinModule\?\.\("node:crypto$/),
    ])
  },
)
