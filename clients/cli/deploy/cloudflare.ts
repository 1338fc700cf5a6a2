/** The admin's Cloudflare account, as wrangler shows it. What can't be found out stops the deploy. */
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import * as v from 'valibot'
import type { Schema } from '#shared/schema'
import { ifMissing } from '../disk.ts'
import type { Wrangler } from './wrangler.ts'

const User = v.object({ accounts: v.array(v.object({ id: v.string(), name: v.string() })) })
const Status = v.object({ versions: v.array(v.object({ version_id: v.string() })) })
const Binding = v.object({
  name: v.string(),
  text: v.optional(v.string()),
  bucket_name: v.optional(v.string()),
})
const Version = v.object({ resources: v.object({ bindings: v.array(Binding) }) })
const Outcome = v.object({
  type: v.literal('deploy'),
  version_id: v.string(),
  targets: v.optional(v.array(v.string()), []),
})
/** The API's codes for a Worker that does not exist. */
const NO_SUCH_WORKER = /\[code: (10007|10090)\]/

/** By name: a variable's text, a bucket's name, and for other bindings the empty string. */
export type Bindings = Partial<Record<string, string>>

export class Cloudflare {
  readonly #wrangler: Wrangler
  readonly #directory: string
  #variables: Record<string, string> = {}

  /** `directory` is private, and takes the files that wrangler is given. */
  constructor(wrangler: Wrangler, directory: string) {
    this.#wrangler = wrangler
    this.#directory = directory
  }

  /** Logs in if need be, and returns the id of the account that later calls will use. */
  async enter(wanted: string | undefined): Promise<string> {
    // Wrangler would otherwise look in the folders above, and might take another project's account.
    await writeFile(join(this.#directory, 'wrangler.json'), '{}\n')
    let answer = await this.#run(['whoami', '--json'])
    if (!answer.ok && process.stdin.isTTY && (await this.#run(['login'], true)).ok) {
      answer = await this.#run(['whoami', '--json'])
    }
    if (!answer.ok) {
      throw new Error(
        'Not logged in to Cloudflare. Run this in a terminal, or set CLOUDFLARE_API_TOKEN' +
          `\n${answer.stderr.trim()}`.trimEnd(),
      )
    }
    const { accounts } = read(User, answer.stdout, 'who is logged in')
    const [account, another] = accounts.filter(({ id }) => id === (wanted ?? id))
    if (!account || another) {
      const fault = wanted
        ? `This login can't reach the account ${wanted}`
        : 'Choose with --account ID'
      const known = accounts.map(({ id, name }) => `\n  ${id}  ${name}`)
      throw new Error(`${fault}. It has:${known.join('') || ' none'}`)
    }
    this.#variables = { CLOUDFLARE_ACCOUNT_ID: account.id }
    return account.id
  }

  /** Null if the account has no Worker of that name. */
  async bindingsOf(name: string): Promise<Bindings | null> {
    const what = `what the Worker ${name} is`
    const status = await this.#run(['deployments', 'status', '--name', name, '--json'])
    if (!status.ok && NO_SUCH_WORKER.test(status.stderr + status.stdout)) return null
    const id = read(Status, status.stdout, what, status.stderr).versions[0]?.version_id ?? ''
    const version = await this.#run(['versions', 'view', id, '--name', name, '--json'])
    const { bindings } = read(Version, version.stdout, what, version.stderr).resources
    return Object.fromEntries(bindings.map((it) => [it.name, it.text ?? it.bucket_name ?? '']))
  }

  async bundle(config: string): Promise<void> {
    if (!(await this.#run(['deploy', '--config', config, '--dry-run'], true)).ok) throw failed()
  }

  /** Returns where the Worker can be reached, in wrangler's words. */
  async deploy(config: string, secrets?: Record<string, string>): Promise<string[]> {
    const scratch = await mkdtemp(join(this.#directory, 'run-'))
    const [output, secretsFile] = [join(scratch, 'output.ndjson'), join(scratch, 'secrets.json')]
    try {
      if (secrets) await writeFile(secretsFile, JSON.stringify(secrets), { mode: 0o600 })
      const args = [
        'deploy',
        '--config',
        config,
        ...(secrets ? ['--secrets-file', secretsFile] : []),
      ]
      const { ok } = await this.#run(args, true, { WRANGLER_OUTPUT_FILE_PATH: output })
      const lines = await readFile(output, 'utf8').catch(ifMissing(''))
      // An admin who declines one of wrangler's questions gets exit code 0, and no version.
      const outcome = lines
        .split('\n')
        .map(jsonIn)
        .findLast((it) => v.is(Outcome, it))
      if (!ok || !outcome) throw failed()
      return v.parse(Outcome, outcome).targets
    } finally {
      await rm(scratch, { recursive: true, force: true })
    }
  }

  #run(args: string[], attended = false, more = {}): ReturnType<Wrangler> {
    const variables = { ...this.#variables, ...more }
    return this.#wrangler(args, { directory: this.#directory, attended, variables })
  }
}

function read<T>(schema: Schema<T>, stdout: string, what: string, stderr = ''): T {
  // Wrangler may print a notice, about a proxy for one, before the value.
  const result = v.safeParse(schema, jsonIn(stdout.slice(Math.max(0, stdout.search(/^\{/m)))))
  if (result.success) return result.output
  throw new Error(
    `Wrangler could not say ${what}, so it was left alone\n${stderr.trim()}`.trimEnd(),
  )
}

function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

function failed(): Error {
  return new Error('Wrangler did not finish, and says why above. It is safe to run this again')
}
