import { type Ringpost, RingpostError, type SpaceOptions } from '#sdk'
import { hasCode } from '#shared/errors'
import { Calendar, checkDetails } from './calendar.ts'
import type { Details } from './calendar-log.ts'
import { malformed, quote } from './ical/component.ts'

const PREFIX = 'calendar.'
const NAME = /^([^/]+\/)?([a-z0-9][a-z0-9._-]{0,54})$/i

/** People and groups, besides the owner. Writers can read too. */
export type Access = Pick<SpaceOptions, 'readers' | 'writers'>

/** Who may use a new calendar, and how it is shown. */
export type CalendarOptions = Access & Partial<Details>

/** `team` is this account's own calendar, and `alice/team` is Alice's. */
export class Calendars {
  readonly #ringpost: Ringpost
  readonly #open = new Map<string, Calendar>()

  constructor(ringpost: Ringpost) {
    this.#ringpost = ringpost
  }

  async create(name: string, options: CalendarOptions = {}): Promise<Calendar> {
    const { readers, writers, ...details } = options
    checkDetails(details)
    const calendar = this.open(name)
    await this.#ringpost.spaces
      .create(spaceOf(name), { readers, writers })
      .catch((cause: unknown) => {
        if (!hasCode(cause, 'already_exists')) throw cause
        throw new RingpostError(cause.code, `There is a calendar ${calendar.name} already`, {
          cause,
        })
      })
    await calendar.describe(details)
    return calendar
  }

  /** Needs no network. A calendar that does not exist fails when it is used. */
  open(name: string): Calendar {
    const space = this.#ringpost.spaces.open(spaceOf(name))
    const calendar =
      this.#open.get(space.name) ?? new Calendar(nameFrom(space.name), this.#ringpost, space.name)
    this.#open.set(space.name, calendar)
    return calendar
  }

  /** All that this account can read, its own first. With `orCached`, an outage gives those seen. */
  async list(options?: { orCached?: boolean }): Promise<Calendar[]> {
    const names = (await this.#ringpost.spaces.shared(PREFIX, options)).map(nameFrom)
    const all = names
      .filter((name) => NAME.test(name))
      .sort()
      .map((name) => this.open(name))
    const isOwn = ({ owner }: Calendar): number => Number(owner === this.#ringpost.name)
    return all.sort((a, b) => isOwn(b) - isOwn(a))
  }

  /** Replaces the lists that are given. Whoever loses access can read nothing written later. */
  async configure(name: string, { readers, writers }: Access): Promise<void> {
    await this.#ringpost.spaces.configure(spaceOf(name), { readers, writers })
  }

  async settings(name: string): Promise<Required<Access>> {
    const { readers = [], writers = [] } = await this.#ringpost.spaces.settings(spaceOf(name))
    return { readers, writers }
  }

  /** For showing what can be edited. It is the ring that decides. */
  async canWrite(name: string): Promise<boolean> {
    return (
      this.open(name).owner === this.#ringpost.name || this.#ringpost.spaces.canWrite(spaceOf(name))
    )
  }

  /** For everyone, and for good. */
  async delete(name: string): Promise<void> {
    await this.#ringpost.spaces.delete(spaceOf(name))
  }
}

function spaceOf(typed: string): string {
  const [, owner = '', name] = NAME.exec(typed.trim()) ?? []
  if (name) return owner + PREFIX + name
  throw malformed(
    `${quote(typed)} is not a calendar's name. Use up to 55 letters, digits and . _ -`,
  )
}

function nameFrom(space: string): string {
  return space.replace(`/${PREFIX}`, '/')
}
