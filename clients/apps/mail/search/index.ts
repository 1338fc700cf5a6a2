export type { Criterion, Indexed, ListedField, NumberRange } from './criterion.ts'
export { FolderSearch, type SearchResult } from './folder-search.ts'
export { Matcher } from './matcher.ts'
