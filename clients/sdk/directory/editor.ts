/** Changing directory entries: finding the groups that give the right, and racing other writers. */
import { only, unique, zip } from '#shared/collections'
import { type Action, type Basis, registryOf } from '#shared/directory/change'
import { isAccount, membersOf } from '#shared/directory/closure'
import type { Entry } from '#shared/directory/entry'
import { hasCode, RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { nameOf } from '#shared/names'
import { proposeChange } from '../identity/entry-writer.ts'
import type { Session } from '../session.ts'
import type { Voice } from '../transport.ts'
import { backOff, sleep } from '../waiting.ts'

const MAX_RACES = 32

/** Null if the entry is as wanted already. It is asked again whenever another writer came first. */
export type Decide = (entry: Entry | null) => Action | null | Promise<Action | null>

/** Signs as the account, or on an admin's device as the authority where the account has no right. */
export async function changeEntry(
  session: Session,
  name: string,
  decide: Decide,
): Promise<Entry | null> {
  if (!session.hasAccount) return changeEntryAs(session, name, decide, session.admin.voice)
  return changeEntryAs(session, name, decide).catch(async (error: unknown) => {
    if (!session.isAdmin || !hasCode(error, 'forbidden', 'unauthenticated')) throw error
    // A domain's owner can suspend or delete the admin's account, but not lock the authority out.
    const reader = await session.identity.refresh(session.directory, 0).then(
      () => session,
      () => session.withoutAccount(),
    )
    return changeEntryAs(reader, name, decide, session.admin.voice)
  })
}

/** `key` is the authority's or a recovery key, neither of which needs any basis but its signature. */
export async function changeEntryAs(
  session: Session,
  name: string,
  decide: Decide,
  key?: Voice,
): Promise<Entry | null> {
  const { directory, connection, heads } = session
  for (let races = 0; races < MAX_RACES; races++) {
    const ledger = only(await directory.ledgers([name], { maxAge: 0 }))
    const entry = ledger?.entry ?? null
    const action = await decide(entry)
    if (!action) return entry
    if (!key) await session.identity.refresh(directory, 0)
    const voice = key ?? session.identity.voice
    const isOwn = name === nameOf(voice.by.account ?? '')
    if (isOwn && voice.by.version !== entry?.version) continue
    const basis = await basisFor(session, name, entry, voice.by.account, action)
    const { won, head } = await proposeChange(connection, heads, {
      name,
      base: ledger?.head ?? null,
      action,
      basis,
      voice,
    })
    if (won) return directory.learn(head)
    await sleep(backOff(races, 10, 500))
  }
  throw new RingpostError('unavailable', `${name} keeps changing. Try again`)
}

/**
 * The entries that show an account's rights over a name. Every other entry through which anyone has
 * or had a right there is cited too, as it is now, so that nobody who has lost one can backdate.
 */
export async function basisFor(
  session: Session,
  name: string,
  entry: Entry | null,
  account?: string,
  action?: Action,
): Promise<Basis> {
  const lookup = async (names: string[]): Promise<Entry[]> =>
    (await session.directory.lookup(names, { maxAge: 0 })).filter((it) => it !== null)
  const owners = entry?.type === 'group' ? [...entry.owners.active.keys()] : []
  const friends = entry?.type === 'group' ? [...entry.friends.active.keys()] : []
  const registry = await lookup([registryOf(name)])
  const lists = [owners, friends, registry.map((it) => it.account)]
  const paths = account
    ? await Promise.all(lists.map((list) => pathTo(session, account, list)))
    : []
  const cited = new Map([...registry, ...paths.flat()].map((it) => [it.name, it]))

  // Nearest first, for as many as a change can cite.
  const asked = new Set<string>()
  let level = [...lists.flat(), ...empoweredBy(action)].filter(isAccount).map(nameOf)
  level.push(...(entry?.basis.keys() ?? []))
  while (level.length > 0) {
    const wanted = unique(level).filter((it) => !asked.has(it))
    const names = wanted.slice(0, limits.basisEntries - asked.size)
    for (const other of names) asked.add(other)
    const found = await lookup(names)
    for (const it of found) if (!cited.has(it.name)) cited.set(it.name, it)
    level = found.flatMap(membersOf).filter(isAccount).map(nameOf)
  }

  cited.delete(nameOf(account ?? ''))
  return [...cited.values()].slice(0, limits.basisEntries).map((it) => ({
    name: it.name,
    version: it.name === name ? (entry?.version ?? 0) : it.version,
  }))
}

/** Those to whom a change gives rights over its group. */
function empoweredBy(action?: Action): string[] {
  if (action?.type === 'create-group') return [...action.owners, ...action.friends]
  return action?.type === 'edit' && action.list !== 'members' ? action.add : []
}

/** The groups through which `account` is among `members`, by the shortest way. */
async function pathTo(
  { directory }: Session,
  account: string,
  members: string[],
): Promise<Entry[]> {
  const paths = new Map<string, Entry[]>(members.map((member) => [member, []]))
  for (let level = members.filter(isAccount); level.length > 0 && !paths.has(account); ) {
    const entries = zip(level, await directory.lookup(level.map(nameOf), { maxAge: 0 }))
    level = []
    for (const [member, entry] of entries) {
      if (entry?.account !== member || entry.suspended) continue
      for (const inner of membersOf(entry).filter((it) => isAccount(it) && !paths.has(it))) {
        paths.set(inner, [...(paths.get(member) ?? []), entry])
        level.push(inner)
      }
    }
  }
  return paths.get(account) ?? []
}
