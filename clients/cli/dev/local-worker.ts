/** Reads a wrangler.toml for miniflare. Wrangler could, but loading it takes two seconds. */
import { readFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { build } from 'esbuild'
import { parse } from 'smol-toml'
import * as v from 'valibot'

const Config = v.object({
  name: v.string(),
  main: v.string(),
  compatibility_date: v.string(),
  compatibility_flags: v.optional(v.array(v.string()), []),
  vars: v.optional(v.record(v.string(), v.string()), {}),
  durable_objects: v.optional(
    v.object({ bindings: v.array(v.object({ name: v.string(), class_name: v.string() })) }),
    { bindings: [] },
  ),
  migrations: v.optional(
    v.array(v.object({ new_sqlite_classes: v.optional(v.array(v.string()), []) })),
    [],
  ),
  send_email: v.optional(v.array(v.object({ name: v.string() })), []),
})

/** Miniflare's options for the Worker in `file`, with `main` as its entry module if that is given. */
export async function localWorker(file: string, main?: string) {
  const config = v.parse(Config, parse(readFileSync(file, 'utf8')))
  const onSqlite = config.migrations.flatMap((it) => it.new_sqlite_classes)
  const objects = config.durable_objects.bindings.map(
    ({ name, class_name: className }) =>
      [name, { className, useSQLite: onSqlite.includes(className) }] as const,
  )
  return {
    name: config.name,
    modules: true,
    script: await bundle(main ?? resolve(dirname(file), config.main)),
    compatibilityDate: config.compatibility_date,
    compatibilityFlags: config.compatibility_flags,
    bindings: config.vars,
    durableObjects: Object.fromEntries(objects),
    email: { send_email: config.send_email },
  }
}

const bundles = new Map<string, string>()

async function bundle(entry: string): Promise<string> {
  const known = bundles.get(entry)
  if (known) return known
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    write: false,
    format: 'esm',
    target: 'es2024',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['cloudflare:*'],
    logLevel: 'silent',
  })
  const script = outputFiles.map(({ text }) => text).join('')
  bundles.set(entry, script)
  return script
}
