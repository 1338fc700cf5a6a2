import type { Session } from '../session.ts'
import type { BackupInfo, BackupSource } from './format.ts'
import type { RestoreOptions } from './restoring.ts'
import type { BackupOptions, BackupSink } from './saving.ts'

// Loaded late: most clients, the web app among them, never make a backup.
const saving = () => import('./saving.ts')
const restoring = () => import('./restoring.ts')

/** The whole ring, to and from a stream of ciphertext. Memory does not grow with its size. */
export class Backups {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  /**
   * Passes the ring, as it was at one moment, to `write` piece by piece, and waits for each. The ring
   * stays in use. It needs the authority's key. If it fails, what was written is of no use.
   */
  async create(write: BackupSink, options: BackupOptions = {}): Promise<BackupInfo> {
    return (await saving()).save(this.#session.withoutAccount(), write, options)
  }

  /** Checks a backup, and those that it adds to, without the ring. Describes the newest. */
  async verify(sources: BackupSource[], options: RestoreOptions = {}): Promise<BackupInfo> {
    return (await restoring()).verify(this.#session.authority, sources, options)
  }

  /**
   * Fills an empty ring, after checking the files as `verify` does. It needs the authority's key.
   * Clients are kept out until it has finished. If it is cut short, call it again.
   */
  async restore(
    sources: BackupSource[],
    options: RestoreOptions = {},
  ): Promise<BackupInfo & { generation: number }> {
    return (await restoring()).restore(this.#session.withoutAccount(), sources, options)
  }
}
