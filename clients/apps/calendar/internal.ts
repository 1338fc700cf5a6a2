// What only Ringpost's own programs use. The package does not export it, so it is free to change.

export { KINDS } from './ical/series.ts'
export { expanded, type Filter, matches } from './query.ts'
export { instantOf, localTime } from './time/zone.ts'
