/** When a series takes place: its rules and added dates, less the removed ones, with overrides. */
import { DAY } from '#shared/limits'
import { instantFor, type Length, type Moment, type Period } from '../ical/moment.ts'
import type { Part, Series } from '../ical/series.ts'
import { Budget, expand, type Window } from './expand.ts'
import type { Rule } from './rule.ts'
import { startOfDay, timeOfDay } from './wall.ts'
import { instantAt, UTC, wallAt, type Zone } from './zone.ts'

/** Instants. `to` is not included. */
export interface Span {
  from: number
  to: number
}

export interface Instance {
  /** What describes it: the master, or an override. */
  part: Part
  start: Moment
  /** Instants. */
  from: number
  to: number
  /** Where the series put it before any change. An event that does not repeat has none. */
  slot?: Moment
}

/** Those that overlap the span, in no order. Dates and floating times are read in `viewer`. */
export function* instancesOf(series: Series, span: Span, viewer: Zone): Generator<Instance> {
  for (const instance of candidates(series, span, viewer)) {
    const { from, to } = instance
    if (from < span.to && (to > span.from || from === span.from)) yield instance
  }
}

/** The occurrence that the series puts at a wall time, wherever it has been moved since. */
export function instanceAt(series: Series, wall: number): Instance | undefined {
  const near = { from: wall - DAY, to: wall + DAY }
  for (const instance of candidates(series, near, UTC)) {
    if (instance.slot?.wall === wall) return instance
  }
  return undefined
}

function repeats({ rules, added }: Part): boolean {
  return rules.length + added.length > 0
}

/** A time in the terms of a series' start: as a date if that is one, and in the same zone. */
export function inTermsOf(start: Moment, moment: Moment): Moment {
  const day = startOfDay(moment.wall)
  if (start.isDate) return { ...start, wall: day }
  if (moment.isDate) return { ...start, wall: day + timeOfDay(start.wall) }
  if (!start.zone || !moment.zone || start.zone === moment.zone)
    return { ...start, wall: moment.wall }
  return { ...start, wall: wallAt(start.zone, instantFor(moment, UTC)) }
}

/** The last wall time at which a rule may repeat `start`. */
export function lastWall({ until }: Rule, { zone }: Moment): number {
  if (!until) return Infinity
  if (until.isDate) return until.wall + DAY - 1
  return until.isUtc && zone ? wallAt(zone, until.wall) : until.wall
}

function* candidates({ master, overrides }: Series, span: Span, viewer: Zone): Generator<Instance> {
  const origin = master?.start
  const changed = overrides.flatMap((part) => {
    const { start, replaces } = part
    if (!start || !replaces) return []
    const slot = inTermsOf(origin ?? replaces, replaces)
    return [{ part, start, slot, shift: inTermsOf(slot, start).wall - slot.wall }]
  })
  const keyOf = (moment: Moment): number => instantFor(inTermsOf(origin ?? moment, moment), UTC)
  const taken = new Set(master?.removed.map(keyOf))
  for (const { part, start, slot } of changed) {
    if (!taken.has(keyOf(slot))) yield place(part, start, part.length, viewer, slot)
    taken.add(keyOf(slot))
  }
  if (!master || !origin) return

  const removedDays = new Set(master.removed.filter((it) => it.isDate).map(({ wall }) => wall))
  const onwards = changed
    .filter(({ part }) => part.replaces?.onwards)
    .sort((a, b) => a.slot.wall - b.slot.wall)
  const reach = [{ part: master, shift: 0 }, ...onwards].reduce(
    (most, { part: { length }, shift }) =>
      Math.max(most, Math.abs(shift) + length.nominal + length.exact),
    0,
  )
  // No zone is a whole day away from UTC.
  const window = { from: span.from - reach - DAY, to: span.to + DAY + (onwards[0] ? reach : 0) }
  for (const period of slotsOf(master, origin, window)) {
    const slot = inTermsOf(origin, period)
    const key = keyOf(slot)
    if (taken.has(key) || removedDays.has(startOfDay(slot.wall))) continue
    taken.add(key)
    const { part = master, shift = 0 } = onwards.findLast((it) => it.slot.wall < slot.wall) ?? {}
    const start = { ...slot, wall: slot.wall + shift }
    const length = period.length ?? part.length
    yield place(part, start, length, viewer, repeats(master) ? slot : undefined)
  }
}

function* slotsOf(master: Part, start: Moment, { from, to }: Window): Generator<Period> {
  yield* master.added
  yield start
  const budget = new Budget()
  for (const rule of master.rules) {
    const window = { from, to: Math.min(to, lastWall(rule, start)) }
    if (window.to < from) continue
    for (const wall of expand(rule, start.wall, window, budget)) yield { ...start, wall }
  }
}

function place(part: Part, start: Moment, length: Length, viewer: Zone, slot?: Moment): Instance {
  const from = instantFor(start, viewer)
  const to = instantAt(start.zone ?? viewer, start.wall + length.nominal) + length.exact
  return { part, start, from, to: Math.max(from, to), slot }
}
