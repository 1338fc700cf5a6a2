import { readFile, writeFile } from 'node:fs/promises'

export const ACCOUNT = 'a'.repeat(32)

const answer = (value) => ({ ok: true, stdout: JSON.stringify(value, null, 2), stderr: '' })
const refusal = (stderr) => ({ ok: false, stdout: '', stderr })

/**
 * Stands in for wrangler and an account behind it, in the shapes that wrangler's source prints.
 * `workers` has each deployed configuration, under `ACCOUNT/NAME`.
 */
export function fakeCloudflare() {
  const cloud = {
    accounts: [{ id: ACCOUNT, name: 'Example' }],
    workers: new Map(),
    /** `outage` fails look-ups, `declined` and `failed` end a deploy, `logged out` fails all. */
    fault: undefined,

    async wrangler(args, { variables }) {
      const option = (flag) => args[args.indexOf(flag) + 1]
      const keyOf = (name) => `${variables.CLOUDFLARE_ACCOUNT_ID}/${name}`
      if (cloud.fault === 'logged out') return refusal('')
      if (args[0] === 'whoami') return answer({ loggedIn: true, accounts: cloud.accounts })
      if (args[0] === 'deploy') {
        if (cloud.fault === 'failed') return refusal('')
        const config = JSON.parse(await readFile(option('--config'), 'utf8'))
        const secrets = args.includes('--secrets-file')
          ? JSON.parse(await readFile(option('--secrets-file'), 'utf8'))
          : {}
        const declined = cloud.fault === 'declined'
        if (!declined) cloud.workers.set(keyOf(config.name), { ...config, secrets })
        const targets = [`https://${config.name}.team.workers.dev`, 'schedule: 17 */6 * * *']
        const entry = { type: 'deploy', version_id: declined ? null : 'v1', targets }
        await writeFile(
          variables.WRANGLER_OUTPUT_FILE_PATH,
          `{"type":"wrangler-session"}\n${JSON.stringify(entry)}\n`,
        )
        return answer({})
      }
      if (cloud.fault === 'outage') return refusal('Service unavailable [code: 7010]')
      const worker = cloud.workers.get(keyOf(option('--name')))
      if (!worker) return refusal('This Worker does not exist on your account. [code: 10007]')
      if (args[0] === 'deployments') return answer({ versions: [{ version_id: 'v1' }] })
      const bindings = [
        ...Object.entries(worker.vars ?? {}).map(([name, text]) => ({ name, text })),
        ...(worker.durable_objects?.bindings ?? []),
        ...(worker.r2_buckets ?? []).map(({ binding, bucket_name }) => ({
          name: binding,
          bucket_name,
        })),
      ]
      return answer({ resources: { bindings } })
    },
  }
  return cloud
}
