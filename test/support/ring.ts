import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join as joinPath } from 'node:path'
import { createOrganisation, join, MemoryStorage, moveRing, Ringpost } from '#sdk'
import { startLocalRing } from '../../clients/cli/dev/local-ring.ts'

export const DOMAIN = 'example.test'

export type TestRing = Awaited<ReturnType<typeof startRing>>

/** A fresh organisation on real workerd. Share one among the tests of a file. */
export async function startRing({ variables = {}, main = undefined, domain = DOMAIN } = {}) {
  const directory = await mkdtemp(joinPath(tmpdir(), 'ringpost-'))
  const adminStorage = new MemoryStorage()
  const { authority } = await createOrganisation(adminStorage, { domain, url: 'http://127.0.0.1' })
  const local = await startLocalRing({
    directory,
    port: 0,
    main,
    variables: { AUTHORITY: authority, ...variables },
  })
  await moveRing(adminStorage, local.url)
  const admin = await Ringpost.open({ storage: adminStorage })

  return {
    ...local,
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

    async stop() {
      await local.stop()
      await rm(directory, { recursive: true, force: true })
    },
  }
}
