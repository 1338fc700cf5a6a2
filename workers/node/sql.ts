export type SqlValue = string | number | null | Uint8Array

/** The little of SQLite that a node needs: a Durable Object's storage, or `node:sqlite`. */
export interface Sql {
  /** Runs one statement. Blobs go in and come out as `Uint8Array`. */
  run<Row = never>(statement: string, ...parameters: SqlValue[]): Row[]
  /** Commits all of `work`, or none of it if it throws. */
  transaction<T>(work: () => T): T
  sizeInBytes(): number
}
