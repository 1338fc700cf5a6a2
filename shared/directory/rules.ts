/** Who may make which change. The edge and every reader apply the same rules. */
import { hasCode, RingpostError } from '../errors.ts'
import { checkLimit } from '../limits.ts'
import { domainOf } from '../names.ts'
import { checkSigned, type Signed } from '../signature.ts'
import {
  type Action,
  type Change,
  type Device,
  entryScope,
  type Invite,
  type Recovery,
  readInvite,
  registryOf,
  type UserKey,
} from './change.ts'
import { citedBy, devicesAfter, type Entry, type Group, isCreation, type Person } from './entry.ts'
import { type Evidence, noOlderThan, Rights } from './rights.ts'

/** Throws unless `change` may follow `entry`, the state of `name` before it. */
export async function checkChange(
  name: string,
  entry: Entry | null,
  change: Change,
  evidence: Evidence,
): Promise<void> {
  await checkSigned(change.signed, change.by.key, entryScope('change', evidence.authority, name))
  for (const cited of citedBy(change)) {
    // Otherwise someone who has lost a right could point to a time when they had it.
    const floor = cited.name === name ? entry?.version : entry?.basis.get(cited.name)
    if (cited.version < (floor ?? 0))
      throw forbidden(`The change relies on an outdated ${cited.name}`)
  }

  const { action } = change
  const rights = await Rights.of(change, evidence)
  if (action.type === 'claim') return checkClaim(name, entry, change, action, evidence)
  if (isCreation(action)) return checkCreation(name, entry, action, rights)
  if (!entry || entry.type === 'deleted')
    throw new RingpostError('unknown_name', `There is no ${name}`)
  if (
    action.type === 'set-attribute' &&
    action.value !== null &&
    !entry.attributes.has(action.key)
  ) {
    checkLimit('attributes', entry.attributes.size + 1, 'The number of attributes')
  }
  if (!mayAmend(entry, change, rights)) {
    throw forbidden(`${change.by.account ?? 'That key'} may not ${action.type} on ${name}`)
  }
  if (entry.type === 'person') checkKeys(entry, change)
}

async function checkClaim(
  name: string,
  entry: Entry | null,
  change: Change,
  claim: Extract<Action, { type: 'claim' }>,
  evidence: Evidence,
): Promise<void> {
  // An invite is signed ahead of its use, so its issuer must still have had the right since then.
  const since = noOlderThan((other) => entry?.basis.get(other) ?? 0, evidence)
  const invite = await checkInvite(name, claim.invite, change.by.key, since)
  if ((entry && entry.type !== 'deleted') || invite.generation !== (entry?.generation ?? 0) + 1) {
    throw new RingpostError(
      'invite_used',
      `The invite for ${name} has been used. Ask for a new one`,
    )
  }
  if (change.time > invite.expires) {
    const when = new Date(invite.expires).toISOString()
    throw new RingpostError('invite_expired', `The invite expired at ${when}. Ask for a new one`)
  }
  checkWraps(claim.userKey, [claim.device], claim.recovery)
}

/** Throws unless an owner of the domain invited the holder of `key` to claim `name`. */
export async function checkInvite(
  name: string,
  signed: Signed,
  key: string,
  evidence: Evidence,
): Promise<Invite> {
  const invite = readInvite(signed)
  const issued = await checkSigned(
    signed,
    invite.by.key,
    entryScope('invite', evidence.authority, name),
  )
    .then(() => Rights.of(invite, evidence))
    .then((issuer) => issuer.ownsRegistryOf(name))
    .catch((error: unknown) => {
      if (hasCode(error, 'unsupported_format')) throw error
      if (error instanceof RingpostError && !error.transient) return false
      throw error
    })
  if (issued && invite.name === name && invite.key === key && name !== registryOf(name))
    return invite
  throw new RingpostError(
    'invite_invalid',
    `The invite was not issued for ${name} by an owner of ${domainOf(name)}`,
  )
}

function checkCreation(name: string, entry: Entry | null, action: Action, rights: Rights): void {
  if (entry && entry.type !== 'deleted') {
    throw new RingpostError('already_exists', `${name} exists already`)
  }
  if (name === registryOf(name) || action.type === 'create-peer') {
    if (rights.isAuthority && name === registryOf(name) && action.type !== 'create-alias') return
    throw forbidden('Only the authority can create a registry or pin a peer')
  }
  // A name that was in use, or an alias, would draw mail that is meant for someone else.
  const newGroup = action.type === 'create-group' && entry === null
  const isLocal = rights.account !== undefined && domainOf(rights.account) === domainOf(name)
  if (!(newGroup && isLocal) && !rights.ownsRegistryOf(name)) {
    throw forbidden(`Only an owner of ${domainOf(name)} can create ${name}`)
  }
}

function mayAmend(entry: Entry, { action, by }: Change, rights: Rights): boolean {
  const isRegistry = entry.name === registryOf(entry.name)
  const registrar = isRegistry ? rights.isAuthority : rights.ownsRegistryOf(entry.name)
  if (action.type === 'suspend') return registrar
  if (action.type === 'set-quota') return rights.ownsRegistryOf(entry.name)
  if (action.type === 'delete') {
    return registrar || (entry.type === 'group' && !isRegistry && rights.ownsGroup(entry))
  }
  if (entry.type === 'group') return mayAmendGroup(entry, action, rights)
  if (entry.type !== 'person') return action.type === 'set-attribute' && registrar

  const byPhrase = by.key === entry.recovery.key
  if (entry.suspended || !(byPhrase || rights.account === entry.account)) return false
  if (action.type !== 'rotate')
    return action.type === 'add-device' || action.type === 'set-attribute'
  // A device that removed itself would know the key that is meant to shut it out.
  return byPhrase || (!action.recovery && !action.remove.includes(by.key))
}

function mayAmendGroup(group: Group, action: Action, rights: Rights): boolean {
  if (action.type !== 'edit') return action.type === 'set-attribute' && rights.ownsGroup(group)
  const onlySelf = [...action.add, ...action.remove].every((member) => member === rights.account)
  const asFriend =
    action.list === 'members' && onlySelf && rights.isAmong(group.friends.active.keys())
  return asFriend || rights.ownsGroup(group)
}

function checkKeys(person: Person, { action }: Change): void {
  if (action.type === 'add-device')
    checkDevices([...person.devices, action.device], person.recovery)
  if (action.type === 'rotate') {
    checkWraps(action.userKey, devicesAfter(person, action), action.recovery ?? person.recovery)
  }
}

function checkWraps({ wraps }: UserKey, devices: Device[], recovery: Recovery): void {
  checkDevices(devices, recovery)
  const wanted = [...devices, recovery].map(({ key }) => key).sort()
  const wrapped = wraps.map(({ key }) => key).sort()
  if (wrapped.join() !== wanted.join()) {
    throw new RingpostError(
      'malformed',
      'A user key must be wrapped for each device and the phrase',
    )
  }
}

function checkDevices(devices: Device[], recovery: Recovery): void {
  checkLimit('devices', devices.length, 'The number of devices')
  const keys = [...devices, recovery].map(({ key }) => key)
  if (new Set(keys).size < keys.length) {
    throw new RingpostError('already_exists', 'That device is linked already')
  }
}

function forbidden(message: string): RingpostError {
  return new RingpostError('forbidden', message)
}
