export type { Criterion, Indexed, ListedField, NumberRange } from './criterion.ts'
export { FolderSearch } from './folder-search.ts'
export { Matcher } from './matcher.ts'
