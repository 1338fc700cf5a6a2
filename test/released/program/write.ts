/** `node test/released/program/write.ts N` writes the sample of a release into `test/released/N/`. */
import { existsSync, globSync } from 'node:fs'
import { cp, mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { moveRing } from '#sdk'
import { prepareHomes } from '../../../clients/cli/dev/homes.ts'
import { startLocalRing } from '../../../clients/cli/dev/local-ring.ts'
import { lastingShape } from '../../../clients/cli/dev/shape.ts'
import { backUp } from '../../support/backup.ts'
import { hashesUnder } from '../../support/folder-bytes.ts'
import { startRing } from '../../support/ring.ts'
import { fill } from './fill.ts'
import { interfaces } from './interfaces.ts'
import { ADDRESS, homeIn, openHome } from './kept.ts'
import { turnClockBack } from './past.ts'
import { contentsOf } from './read.ts'
import { RELEASED } from './releases.ts'

const [release = ''] = process.argv.slice(2)
const target = join(RELEASED, release)
if (!/^\d+$/.test(release)) throw new Error('Give the number of the sample, such as 2')
if (existsSync(target)) throw new Error(`${target} stands for what people have stored, and stays`)

turnClockBack()
const draft = await mkdtemp(join(tmpdir(), 'ringpost-sample-'))
const save = (name, content) => writeFile(join(draft, name), content)
const asJson = (value) => `${JSON.stringify(value, null, 2)}\n`
try {
  await writeLocalRing(join(draft, 'dev'))
  await mkdir(join(draft, 'vectors'))
  for (const file of globSync('*.json', { cwd: join(RELEASED, '../vectors') }))
    await cp(join(RELEASED, '../vectors', file), join(draft, 'vectors', file))
  for (const [file, describe] of Object.entries(interfaces)) await save(file, describe())
  await save('hashes.json', asJson(await hashesUnder(draft)))
  await cp(draft, target, { recursive: true })
} finally {
  await rm(draft, { recursive: true })
}

/** The folder is what `ringpost dev --nodes 3` makes. */
async function writeLocalRing(folder) {
  const main = join(import.meta.dirname, 'past-worker.ts')
  const homes = await prepareHomes(folder, { users: [] })
  await lastingShape(folder, { nodes: 3, replicas: 3 }, {})
  const variables = { AUTHORITY: homes.authority, RING_NODES: '3', SAMPLE_EVERY: '1' }
  await using stack = new AsyncDisposableStack()
  stack.defer(() => putToRest(folder))
  const ring = await startLocalRing({ directory: join(folder, 'ring'), port: 0, main, variables })
  stack.defer(ring.stop)
  const peer = await startRing({ domain: 'peer.test', main, variables: { RING_NODES: '3' } })
  stack.defer(peer.stop)
  await homes.connect(ring.url)

  const home = (name) => homeIn(folder, name)
  const open = (name, { offline = false } = {}) =>
    openHome(home(name), offline ? [] : [ring.url, peer.url])
  const codes = await fill({ open, home, url: ring.url, peer })
  const admin = await open('admin')
  await admin.ring.repair()
  await save('codes.json', asJson(codes))
  const [alice, bob] = [await open('alice'), await open('bob')]
  await save('contents.json', asJson(await contentsOf({ alice, bob })))
  await save('ring.backup', (await backUp({ admin })).bytes)
}

/** Leaves no port in a home, and in a database neither free pages nor a write-ahead log. */
async function putToRest(folder) {
  for (const name of globSync('*', { cwd: join(folder, 'homes') }))
    await moveRing(homeIn(folder, name), ADDRESS)
  for (const path of globSync(join(folder, 'ring/**/*.sqlite'))) {
    using database = new DatabaseSync(path)
    database.exec('VACUUM; PRAGMA wal_checkpoint(TRUNCATE)')
  }
}
