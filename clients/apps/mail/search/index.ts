export type { Criterion, Indexed, NumberRange } from './criterion.ts'
export { Matcher } from './matcher.ts'
