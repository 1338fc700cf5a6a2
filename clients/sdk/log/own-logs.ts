import { hasDevice } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import type { Session } from '../session.ts'
import type { Store } from '../store/store.ts'
import type { LogAccess } from './frames.ts'
import { Log } from './log.ts'
import type { LogType } from './projection.ts'

/** The account's own logs, encrypted under its user key. There is one object for each name. */
export class OwnLogs {
  readonly #session: Session
  readonly #store: Store
  readonly #open = new Map<string, unknown>()

  constructor(session: Session, store: Store) {
    this.#session = session
    this.#store = store
  }

  open<State, Record>(name: string, type: LogType<State, Record>): Log<State, Record> {
    const session = this.#session
    if (!this.#open.has(name)) {
      const { identity } = session
      const locator = { owner: identity.account, label: `log/${identity.hiddenName(name)}` }
      this.#open.set(name, new Log(session, this.#store, locator, ownAccess(session), type))
    }
    return this.#open.get(name) as Log<State, Record>
  }
}

function ownAccess({ identity, directory, warn }: Session): LogAccess {
  return {
    async currentKey() {
      const index = (await identity.refresh(directory)).userKeys.length - 1
      return { index, key: await identity.seed(directory, index) }
    },

    keyAt: (index) => identity.seed(directory, index),

    async noteSigner({ key }) {
      if (key === identity.pair.signer.key) return
      if (hasDevice(await identity.refresh(directory), identity.account, key)) return
      warn(
        new RingpostError(
          'forbidden',
          'A log was last written by a device that has since been removed',
        ),
      )
    },

    async checkAuthor(by) {
      const { account } = identity
      if (by.account === account && by.key === identity.pair.signer.key) return
      if (!hasDevice(await directory.author(by), account, by.key)) {
        throw new RingpostError('forbidden', `It was signed by ${by.account}, not by ${account}`)
      }
    },
  }
}
