/** The homes of a local ring. They are made in a folder that becomes `homes/` once it is whole. */
import { existsSync } from 'node:fs'
import { readdir, rename, rm } from 'node:fs/promises'
import { join as joinPath } from 'node:path'
import { createOrganisation, join, moveRing, Ringpost } from '#sdk'
import { unique } from '#shared/collections'
import { hasCode, messageOf } from '#shared/errors'
import { domainOf, fullName } from '#shared/names'
import { UsageError } from '../errors.ts'
import { FileStorage } from '../file-storage.ts'
import { warn } from '../output.ts'

export const ADMIN = 'admin'

export interface Founders {
  domain?: string
  users?: string[]
}

export interface Homes {
  authority: string
  /** Makes the homes ready for the ring at `url`, and returns their names. */
  connect(url: string): Promise<string[]>
}

export function prepareHomes(directory: string, founders: Founders): Promise<Homes> {
  const homes = joinPath(directory, 'homes')
  return existsSync(homes) ? keptHomes(homes, founders) : newHomes(directory, founders)
}

async function newHomes(
  directory: string,
  { domain = 'example.test', users = ['alice', 'bob'] }: Founders,
): Promise<Homes> {
  const names = unique([ADMIN, ...users].map((user) => bareName(user, domain))).sort()
  const [draft, ring] = [joinPath(directory, 'homes.unfinished'), joinPath(directory, 'ring')]
  if (existsSync(draft)) {
    // A first start was cut short before anyone could use it. The draft is the proof, so it goes last.
    for (const path of [ring, draft]) await rm(path, { recursive: true, force: true })
  } else if (existsSync(ring)) {
    throw new Error(
      `${ring} holds a ring, but the homes with its keys are gone. ` +
        'Put homes/ back, or delete the folder to start afresh',
    )
  }
  const storage = homeIn(draft, ADMIN)
  const { authority } = await createOrganisation(storage, { domain, url: 'http://127.0.0.1' })
  return {
    authority,
    async connect(url) {
      await moveRing(storage, url)
      const admin = await Ringpost.open({ storage })
      for (const name of names)
        await join(await admin.invite(name), { storage: homeIn(draft, name) })
      await admin.names.createRegistry(domain, [ADMIN])
      await rename(draft, joinPath(directory, 'homes'))
      return names
    },
  }
}

async function keptHomes(homes: string, { domain, users = [] }: Founders): Promise<Homes> {
  const { organisation } = await Ringpost.open({ storage: homeIn(homes, ADMIN) }).catch((cause) => {
    if (!hasCode(cause, 'not_enrolled')) throw cause
    const remedy = 'Put it back, or choose another folder with --dir'
    throw new Error(`${homes} has no admin's home, with the ring's key. ${remedy}`, { cause })
  })
  const entries = await readdir(homes, { withFileTypes: true })
  const names = entries.flatMap((entry) => (entry.isFile() ? [] : [entry.name])).sort()
  const missing = users.some((user) => !names.includes(bareName(user, organisation.domain)))
  if (missing || (domain && domain.toLowerCase() !== organisation.domain)) {
    warn('--users and --domain apply only to a first start. Add people with `ringpost invite`')
  }
  const { authority } = organisation
  return {
    authority,
    async connect(url) {
      const ours = await Promise.all(names.map((it) => repoint(homeIn(homes, it), authority, url)))
      return names.filter((_, index) => ours[index])
    },
  }
}

/** False if the home does not belong to this ring. */
async function repoint(storage: FileStorage, authority: string, url: string): Promise<boolean> {
  try {
    const { organisation } = await Ringpost.open({ storage })
    if (organisation.authority !== authority) return false
    if (organisation.url !== url) await moveRing(storage, url)
    return true
  } catch (error) {
    warn(`Left ${storage.directory} alone: ${messageOf(error)}`)
    return false
  }
}

function bareName(typed: string, domain: string): string {
  const home = domain.trim().toLowerCase()
  const name = fullName(typed, home)
  if (domainOf(name) !== home) throw new UsageError(`${name} is not in ${home}. Set --domain`)
  return name.slice(0, name.indexOf('@'))
}

function homeIn(homes: string, name: string): FileStorage {
  return new FileStorage(joinPath(homes, name))
}
