/** `npm run bench -- [NAME...] [--json] [--record]` runs the `NAME.bench.ts` files here, or all. */
import { readdirSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { messageOf } from '#shared/errors'
import type { Benchmark, Figures } from './harness.ts'
import { record, toJson } from './record.ts'

const SUFFIX = '.bench.ts'

const known = readdirSync(import.meta.dirname)
  .filter((file) => file.endsWith(SUFFIX))
  .map((file) => file.slice(0, -SUFFIX.length))
  .sort()

const { names, json, recording } = readArguments()
const results: Record<string, Figures> = {}
for (const name of names) {
  const { default: benchmark }: { default: Benchmark } = await import(`./${name}${SUFFIX}`)
  const figures = await benchmark()
  results[name] = figures
  if (recording) record({ [name]: figures })
  if (!json) console.log(report(name, figures))
}
if (json) console.log(JSON.stringify(names.length === 1 ? results[names.join()] : results, null, 2))

function readArguments(): { names: string[]; json: boolean; recording: boolean } {
  try {
    const flag = { type: 'boolean', default: false } as const
    const options = { json: flag, record: flag }
    const { positionals, values } = parseArgs({ options, allowPositionals: true })
    const unknown = positionals.find((name) => !known.includes(name))
    if (unknown !== undefined) throw new Error(`There is no benchmark called "${unknown}"`)
    return {
      names: positionals.length > 0 ? positionals : known,
      json: values.json,
      recording: values.record,
    }
  } catch (error) {
    console.error(
      `${messageOf(error)}\nUsage: npm run bench -- [${known.join(' | ')}]... [--json] [--record]`,
    )
    process.exit(2)
  }
}

function report(name: string, { targets = {}, ...figures }: Figures): string {
  const plain = Object.entries(figures).filter(([key]) => !(key in targets))
  return [
    name,
    ...plain.map(([key, value]) => `  ${key}: ${toJson(value)}`),
    ...Object.entries(targets).map(
      ([key, { figure, target, met }]) =>
        `  ${key}: ${toJson(figure)} (target ${target}: ${met ? 'met' : 'MISSED'})`,
    ),
  ].join('\n')
}
