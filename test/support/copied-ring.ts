/** What someone can make of a copy of all the ring's storage. */
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { addressOf, readHead } from '#shared/head'
import { unlock } from '../../clients/sdk/crypto/locked.ts'
import { loadRoster } from '../../clients/sdk/shares/roster.ts'
import { ShareLog } from '../../clients/sdk/shares/share-log.ts'
import { sessionOf } from './devices.ts'

/** Every head that any node has under a label's prefix, straight from the nodes' files. */
export async function storedHeads(ring, prefix) {
  const names = await readdir(ring.directory, { recursive: true })
  const values = names
    .filter((name) => name.endsWith('.sqlite') && name.includes('RingNode'))
    .flatMap((name) => {
      using database = new DatabaseSync(join(ring.directory, name), { readOnly: true })
      const tables = database.prepare("SELECT name FROM sqlite_master WHERE type = 'table'").all()
      return tables.flatMap((it) => database.prepare(`SELECT * FROM "${it.name}"`).all())
    })
    .flatMap((row) => Object.values(row))
  const heads = values.flatMap((value) => {
    try {
      return value instanceof Uint8Array ? [readHead(value)] : []
    } catch {
      return []
    }
  })
  return heads.filter(({ label }) => label.startsWith(prefix))
}

/**
 * Tries all a device's own keys on every sealed copy of every key of a share, as a member fetches
 * them. A newer key would give it the older, so it is enough to show that it has no newer one.
 */
export async function keysOpenTo(storage, locator, memberStorage) {
  const member = await sessionOf(memberStorage)
  const { authority } = member
  const share = new ShareLog(member, locator)
  await share.read()
  const { identity, directory } = await sessionOf(storage)
  const openers = await Promise.all(
    identity.keyring.seeds.map((_, at) => identity.opener(directory, at)),
  )
  const keys = []
  for (const [index, issues] of share.keys.entries()) {
    const address = `${addressOf(authority, locator)} ${share.policy.id} ${index}`
    const scope = { label: 'shared key', authority, address }
    const rosters = issues.flatMap(({ roster }) => roster)
    for (const { sealed } of await loadRoster(member, rosters))
      for (const opener of openers) keys.push(await opener.open(scope, sealed).catch(() => null))
  }
  return keys.filter(Boolean)
}

/** The plaintext of `locked`, once for each of the keys that opens it. */
export async function openedWith(keys, scope, locked) {
  const tries = keys.map((key) =>
    unlock({ keyAt: async () => key }, scope, locked).catch(() => null),
  )
  return (await Promise.all(tries)).filter(Boolean)
}
