import * as v from 'valibot'
import type { Usage } from '#shared/api/usage'
import { hasDevice } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { covers, type Grant, Operation, readGrant } from '#shared/grant'
import { DAY } from '#shared/limits'
import { fullName, nameOf } from '#shared/names'
import { NO_QUOTA, Quota } from '#shared/quota'
import { Count, parse } from '#shared/schema'
import { formatCode } from '../identity/invite-code.ts'
import type { Session } from '../session.ts'
import { grantLog, type Issued, revokeGrant } from './grant-log.ts'
import { signGrant } from './guest.ts'

/** Something that a grant can allow. */
export type GuestOperation = Exclude<Operation, 'link'>

const Operations = v.pipe(
  v.array(v.picklist(Operation.options.filter(isForGuests))),
  v.minLength(1),
)

/** What a guest may do, where, and for how long. */
export interface GrantOptions {
  operations: GuestOperation[]
  /** The start of the names that it covers: `jobs-` for this account's own, or `alice/jobs-`. */
  prefix: string
  /** In milliseconds. Default 30 days. */
  validFor?: number
  quota?: Partial<Quota>
  /** A note for yourself. */
  title?: string
}

/** A grant that this account has given. */
export interface GrantInfo {
  id: string
  prefix: string
  operations: GuestOperation[]
  expires: number
  quota: Quota
  title: string
}

/** Lets people with no account use queues, topics and spaces, never beyond this account's rights. */
export class Grants {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  /** Returns a code for the guest. Pass it on privately: it holds the guest's secret key. */
  async issue(options: GrantOptions): Promise<GrantInfo & { code: string }> {
    const session = this.#session
    const { validFor = 30 * DAY, title = '' } = options
    const { code, grant, keys } = await signGrant(session, {
      prefix: this.#fullPrefix(options.prefix),
      operations: parse(Operations, [...new Set(options.operations)], 'the operations'),
      expires: session.connection.now() + parse(Count, validFor, 'the validity'),
      quota: parse(Quota, { ...NO_QUOTA, ...options.quota }, 'the quota'),
    })
    const issued = { ...keys, title }
    await grantLog(session).append([{ type: 'issue', issued }])
    await this.#reseal(grant)
    return { ...infoOf(issued), code: formatCode('guest', code) }
  }

  /** Those that still work. A grant also ends when the device that gave it is removed. */
  async list(): Promise<GrantInfo[]> {
    const { identity, directory, connection } = this.#session
    const person = await identity.refresh(directory, 0)
    const stands = ({ by, expires }: Grant): boolean =>
      expires > connection.now() && hasDevice(person, identity.account, by.key)
    const all = [...(await grantLog(this.#session).read()).values()]
    return all.filter(({ grant }) => stands(readGrant(grant))).map(infoOf)
  }

  /** The edge refuses the guest within a minute, and the keys that it has are replaced. */
  async revoke(id: string): Promise<void> {
    const grant = readGrant((await this.#find(id)).grant)
    await revokeGrant(this.#session, grant)
    await grantLog(this.#session).append([{ type: 'revoke', id }])
    await this.#reseal(grant)
  }

  async usage(id: string): Promise<Usage> {
    return this.#session.connection.call('usage/read', { grant: (await this.#find(id)).grant })
  }

  async #find(id: string): Promise<Issued> {
    const issued = (await grantLog(this.#session).read()).get(id)
    if (issued) return issued
    throw new RingpostError('not_found', `This account has given no grant with the id ${id}`)
  }

  #reseal(grant: Grant): Promise<void> {
    const [owner = '', start = ''] = grant.prefix.split('/')
    const named = start === '' ? [] : [`${owner}/${start}`]
    return this.#session.shares.resealAll(
      (share) => covers(grant, share, 'read') || covers(grant, share, 'write'),
      named,
    )
  }

  #fullPrefix(typed: string): string {
    const { identity, domain } = this.#session
    const slash = typed.indexOf('/')
    const owner = fullName(slash < 0 ? nameOf(identity.account) : typed.slice(0, slash), domain)
    const start = typed.slice(slash + 1).toLowerCase()
    if (/^[a-z0-9._-]{0,64}$/.test(start)) return `${owner}/${start}`
    throw new RingpostError('malformed', `${JSON.stringify(typed)} is not the start of a name`)
  }
}

function infoOf({ grant, title }: Issued): GrantInfo {
  const { id, prefix, operations, expires, quota } = readGrant(grant)
  return { id, prefix, operations: operations.filter(isForGuests), expires, quota, title }
}

function isForGuests(operation: Operation): operation is GuestOperation {
  return operation !== 'link'
}
