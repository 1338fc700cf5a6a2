import { checkStorage, STORAGE_VERSION } from '#shared/versions'
import type { Sql } from './sql.ts'

/** Step i takes a database from version i to i + 1. Released steps never change. */
const migrations: string[][] = [
  [
    `CREATE TABLE items (
      range TEXT NOT NULL,
      id TEXT NOT NULL,
      state BLOB NOT NULL,
      payload INTEGER,
      size INTEGER NOT NULL,
      waiting INTEGER NOT NULL,
      collect_at INTEGER,
      archive_at INTEGER,
      space TEXT,
      PRIMARY KEY (range, id)
    ) WITHOUT ROWID`,
    // Apart from the items, so that a lease or a promise does not rewrite a large row.
    'CREATE TABLE payloads (id INTEGER PRIMARY KEY, bytes BLOB NOT NULL)',
    'CREATE INDEX waiting_batches ON items (range, id) WHERE waiting > 0',
    'CREATE INDEX collectable_items ON items (collect_at, id) WHERE collect_at IS NOT NULL',
    'CREATE INDEX archivable_blocks ON items (archive_at, id) WHERE archive_at IS NOT NULL',
    'CREATE INDEX space_holds ON items (space, id) WHERE space IS NOT NULL',
    `CREATE TABLE purges (
      purge_at INTEGER NOT NULL,
      id TEXT NOT NULL,
      range TEXT NOT NULL,
      PRIMARY KEY (purge_at, id)
    ) WITHOUT ROWID`,
    'CREATE TABLE digests (page TEXT PRIMARY KEY, slots BLOB NOT NULL) WITHOUT ROWID',
    'CREATE TABLE usage (payer TEXT PRIMARY KEY, bytes INTEGER NOT NULL) WITHOUT ROWID',
    `CREATE TABLE subscriptions (
      subject TEXT NOT NULL,
      relay INTEGER NOT NULL,
      until INTEGER NOT NULL,
      PRIMARY KEY (subject, relay)
    ) WITHOUT ROWID`,
    'CREATE INDEX ending_subscriptions ON subscriptions (until)',
    // Items as they were when a backup began. Empty otherwise.
    `CREATE TABLE kept (
      range TEXT NOT NULL,
      id TEXT NOT NULL,
      state BLOB,
      size INTEGER,
      bytes BLOB,
      PRIMARY KEY (range, id)
    )`,
  ],
]

export function migrate(sql: Sql): void {
  sql.transaction(() => {
    sql.run('CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID')
    const version = Number(readFact(sql, 'schema') ?? 0)
    checkStorage(version)
    if (version === STORAGE_VERSION) return
    for (const statement of migrations.slice(version).flat()) sql.run(statement)
    writeFact(sql, 'schema', String(STORAGE_VERSION))
  })
}

type Fact = 'schema' | 'incarnation' | 'map' | 'subscriptions' | 'lapsed'

export function readFact(sql: Sql, name: Fact): string | null {
  const [row] = sql.run<{ value: string }>('SELECT value FROM facts WHERE name = ?', name)
  return row?.value ?? null
}

export function writeFact(sql: Sql, name: Fact, value: string): void {
  sql.run('INSERT OR REPLACE INTO facts (name, value) VALUES (?, ?)', name, value)
}
