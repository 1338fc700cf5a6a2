/** `npm run bench -- [NAME...] [--json]` runs the `NAME.bench.ts` files here, or all of them. */
import { readdirSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { messageOf } from '#shared/errors'
import type { Benchmark, Figures } from './harness.ts'

const SUFFIX = '.bench.ts'

const known = readdirSync(import.meta.dirname)
  .filter((file) => file.endsWith(SUFFIX))
  .map((file) => file.slice(0, -SUFFIX.length))
  .sort()

const { names, json } = readArguments()
const results: Record<string, Figures> = {}
for (const name of names) {
  const { default: benchmark }: { default: Benchmark } = await import(`./${name}${SUFFIX}`)
  const figures = await benchmark()
  results[name] = figures
  if (!json) console.log(report(name, figures))
}
if (json) console.log(JSON.stringify(names.length === 1 ? results[names.join()] : results, null, 2))

function readArguments(): { names: string[]; json: boolean } {
  try {
    const options = { json: { type: 'boolean', default: false } } as const
    const { positionals, values } = parseArgs({ options, allowPositionals: true })
    const unknown = positionals.find((name) => !known.includes(name))
    if (unknown !== undefined) throw new Error(`There is no benchmark called "${unknown}"`)
    return { names: positionals.length > 0 ? positionals : known, json: values.json }
  } catch (error) {
    console.error(`${messageOf(error)}\nUsage: npm run bench -- [${known.join(' | ')}]... [--json]`)
    process.exit(2)
  }
}

function report(name: string, { targets = {}, ...figures }: Figures): string {
  const plain = Object.entries(figures).filter(([key]) => !(key in targets))
  return [
    name,
    ...plain.map(([key, value]) => `  ${key}: ${show(value)}`),
    ...Object.entries(targets).map(
      ([key, { figure, target, met }]) =>
        `  ${key}: ${show(figure)} (target ${target}: ${met ? 'met' : 'MISSED'})`,
    ),
  ].join('\n')
}

function show(value: unknown): string {
  return JSON.stringify(value, (_, it) =>
    typeof it === 'number' && !Number.isInteger(it) ? Number(it.toPrecision(3)) : it,
  )
}
