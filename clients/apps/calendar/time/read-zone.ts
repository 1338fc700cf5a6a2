import { DAY } from '#shared/limits'
import { Recent } from '#shared/recent'
import { type Component, linesOf, malformed, quote, textOf } from '../ical/component.ts'
import { Budget, expand } from './expand.ts'
import { parseRule, type Rule } from './rule.ts'
import { parseWall } from './wall.ts'
import { parseOffset, type Zone } from './zone.ts'

const LOOK_AHEAD = 50 * 365 * DAY

/** A change of the clocks, from one offset to another. */
export interface Transition {
  at: number
  from: number
  to: number
}

interface Observance {
  from: number
  to: number
  /** Wall times before the change. The first is the one that the rules repeat. */
  onsets: number[]
  rules: Rule[]
}

/** Every event carries its own copy of its zone. */
const known = new Recent<string, Zone>(64)

/** The zone that a VTIMEZONE defines. Null if it has a name and nothing else. */
export function readZone(definition: Component): Zone | null {
  const parts = definition.children.filter(({ name }) => ['STANDARD', 'DAYLIGHT'].includes(name))
  if (parts.length === 0) return null
  const key = JSON.stringify(parts)
  const name = textOf(definition, 'TZID')
  return known.get(key) ?? known.set(key, zoneOf(parts.map((it) => readObservance(it, name))))
}

function readObservance(part: Component, zone: string): Observance {
  const fault = (name: string): never => {
    throw malformed(`The time zone ${quote(zone)} has no valid ${name}`)
  }
  const offset = (name: string): number =>
    parseOffset(linesOf(part, name)[0]?.trim() ?? '') ?? fault(name)
  const walls = (name: string): number[] =>
    linesOf(part, name)
      .flatMap((line) => line.slice(line.lastIndexOf(':') + 1).split(','))
      .map((text) => parseWall(text)?.wall ?? fault(name))
  return {
    from: offset('TZOFFSETFROM'),
    to: offset('TZOFFSETTO'),
    onsets: [walls('DTSTART')[0] ?? fault('DTSTART'), ...walls('RDATE')],
    rules: linesOf(part, 'RRULE').map(parseRule),
  }
}

function zoneOf(observances: Observance[]): Zone {
  let transitions: Transition[] = []
  let horizon = -Infinity
  return {
    offsetAt(instant) {
      if (instant > horizon) {
        transitions = transitionsUpTo(instant + LOOK_AHEAD, observances)
        horizon = instant + LOOK_AHEAD - DAY
      }
      let [low, high] = [0, transitions.length]
      while (low < high) {
        const middle = (low + high) >> 1
        if ((transitions[middle]?.at ?? 0) <= instant) low = middle + 1
        else high = middle
      }
      return transitions[low - 1]?.to ?? transitions[0]?.from ?? 0
    },
  }
}

function transitionsUpTo(horizon: number, observances: Observance[]): Transition[] {
  const budget = new Budget()
  const transitions = observances.flatMap(({ from, to, onsets, rules }) => {
    const [start = 0] = onsets
    const repeats = rules.flatMap((rule) => {
      // East of Greenwich, programs differ on whether UNTIL is in UTC. This allows for both.
      const last = Math.min(horizon, (rule.until?.wall ?? Infinity) + DAY)
      return [...expand(rule, start, { from: start, to: last }, budget)]
    })
    return [...onsets, ...repeats].map((wall) => ({ at: wall - from, from, to }))
  })
  return transitions.sort((a, b) => a.at - b.at)
}
