/** As far as the real wrangler goes with no Cloudflare: a dry run, and then `dev` on loopback. */
import { spawnSync } from 'node:child_process'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { afterAll, expect, test } from 'vitest'
import { createWorkspace } from '../support/cli.ts'

const WRANGLER = fileURLToPath(
  new URL('../../node_modules/wrangler/bin/wrangler.js', import.meta.url),
)
const env = {
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_SEND_ERROR_REPORTS: 'false',
  WRANGLER_HIDE_BANNER: 'true',
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
}

/** With the Prometheus project's own parser. */
const COUNT_SAMPLES = `import sys
from prometheus_client.parser import text_string_to_metric_families as parse
print(sum(len(family.samples) for family in parse(sys.stdin.read())))`

const cli = await createWorkspace({ env })
const wrangler = await createWorkspace({ bin: [process.execPath, WRANGLER], env })
afterAll(() => Promise.all([cli.close(), wrangler.close()]))

test('from init to a scrape, with the configuration that a deploy would send', async () => {
  const authority = (await cli.ok(['init', '--domain', 'example.test'])).stdout.trim()
  expect(await cli.run(['invite', 'alice'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('ringpost deploy'),
  })
  expect((await cli.run(['deploy', '--dry-run', '--regions', 'moon'])).code).toBe(2)

  const options = [
    '--nodes',
    '4',
    '--regions',
    'weur,enam',
    '--archive',
    'old-mail',
    '--gateway',
    '--sample-every',
    '1',
  ]
  const withHost = await cli.ok(['deploy', '--dry-run', ...options, '--host', 'ring.example.test'])
  for (const shown of [
    'env.METER',
    'old-mail',
    authority.slice(0, 30),
    'env.EMAIL',
    'ring.example.test',
  ]) {
    expect(withHost.stderr).toContain(shown)
  }
  expect(withHost.stderr).not.toMatch(/WARNING|ERROR/)
  // `dev` would show a Worker that has a route the route's host, which no request was signed for.
  const config = (
    await cli.ok(['deploy', '--dry-run', ...options, '--gateway', 'in'])
  ).stdout.trim()
  expect(JSON.parse(await readFile(config, 'utf8')).name).toBe('ringpost-example-test')

  const local = ['--local', '--ip', '127.0.0.1', '--port', '0', '--inspector-port', '0']
  const dev = wrangler.start(['dev', '--config', config, ...local])
  const url = (await dev.waitFor(/Ready on http:\/\/127\.0\.0\.1:\d+/)).replace('Ready on ', '')
  await cli.ok(['set-url', url])
  expect(await (await fetch(url)).text()).toMatch(/<!doctype html>/i)

  await cli.ok(['join', (await cli.ok(['invite', 'alice'])).stdout.trim()])
  await cli.ok(['mail', 'send', '--to', 'alice', '--subject', 'Deployed', '--body', 'Hi'])
  expect(await cli.json(['mail', 'list'])).toMatchObject([{ subject: 'Deployed' }])
  const { stdout } = await cli.ok(['doctor'])
  expect(stdout).toMatch(/ok +sockets +A relay/)
  expect(stdout).toMatch(/ok +storage/)
  expect((await cli.ok(['cost'])).stdout).toMatch(/Total +\$5\.00[\s\S]*fits the Free plan/)

  const token = (await cli.ok(['metrics', 'token'])).stdout.trim()
  const response = await fetch(`${url}/v1/metrics`, {
    headers: { authorization: `Bearer ${token}` },
  })
  const input = await response.text()
  expect(input).toContain('ringpost_node_up{node="node-4"} 1')
  const parsed = spawnSync('/usr/bin/python3', ['-c', COUNT_SAMPLES], { input, encoding: 'utf8' })
  expect(parsed).toMatchObject({ stderr: '', stdout: `${input.match(/^ringpost/gm).length}\n` })
  const page = await readFile(join(import.meta.dirname, '../../docs/operations.md'), 'utf8')
  for (const [name] of page.matchAll(/ringpost_\w+/g)) expect(input).toContain(`# TYPE ${name} `)

  await dev.killAll()
  expect(await cli.run(['doctor'])).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^FAIL +edge/),
  })
}, 240_000)
