import { AsyncLocalStorage } from 'node:async_hooks'
import { subscribe } from 'node:diagnostics_channel'
import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join as joinPath } from 'node:path'
import { createOrganisation, join, MemoryStorage, moveRing, Ringpost } from '#sdk'
import { startLocalRing } from '../../clients/cli/dev/local-ring.ts'
import { lastingPort } from './port.ts'

export const DOMAIN = 'example.test'

export type TestRing = Awaited<ReturnType<typeof startRing>>

/** The processes that starting one ring has spawned, so that a crash ends its own and no other. */
const spawned = new AsyncLocalStorage()
subscribe('child_process', ({ process }) => spawned.getStore()?.push(process))

/** A fresh organisation on real workerd. Share one among the tests of a file. */
export async function startRing({
  variables = {},
  main = undefined,
  domain = DOMAIN,
  archive = undefined,
} = {}) {
  const directory = await mkdtemp(joinPath(tmpdir(), 'ringpost-'))
  const adminStorage = new MemoryStorage()
  const { authority } = await createOrganisation(adminStorage, { domain, url: 'http://127.0.0.1' })
  const children = []
  const options = {
    directory,
    port: await lastingPort(),
    main,
    archive,
    variables: { AUTHORITY: authority, LOG_LEVEL: 'error', ...variables },
  }
  const start = () => spawned.run(children, () => startLocalRing(options))
  let local = await start()
  await moveRing(adminStorage, local.url)
  const admin = await Ringpost.open({ storage: adminStorage })

  return {
    url: local.url,
    get miniflare() {
      return local.miniflare
    },
    directory,
    authority,
    admin,
    adminStorage,

    /** Invites and enrols a user. `open` gives further clients on the same device. */
    async user(name, options = {}) {
      const { storage = new MemoryStorage(), ...rest } = options
      const joined = await join(await admin.invite(name), { storage })
      const open = (more = {}) => Ringpost.open({ storage, ...rest, ...more })
      return { ...joined, storage, open, ringpost: await open() }
    },

    /** Stops the ring, runs `meanwhile`, and starts it again on the same port and files. */
    async restart(meanwhile = async () => undefined, changes = {}) {
      await local.stop()
      Object.assign(options.variables, changes)
      await meanwhile()
      local = await start()
    },

    /** Restarts the ring with this bucket as its archive, or with none. */
    rebind(bucket) {
      options.archive = bucket
      return this.restart()
    },

    /** Ends workerd with SIGKILL, and resolves once it runs again. */
    async crash() {
      const workerd = children.findLast(({ spawnfile }) => spawnfile.includes('workerd'))
      const exited = once(workerd, 'exit')
      if (!workerd.kill('SIGKILL')) throw new Error('workerd was not running')
      await exited
      await local.miniflare.ready
    },

    async stop() {
      await local.stop()
      await rm(directory, { recursive: true, force: true })
    },
  }
}
