import { append } from './append.ts'
import { authenticate } from './authenticate.ts'
import { capability } from './capability.ts'
import { check } from './check.ts'
import { close } from './close.ts'
import type { Command } from './command.ts'
import { copy } from './copy.ts'
import { create } from './create.ts'
import { deleteFolder } from './delete.ts'
import { enable } from './enable.ts'
import { expunge } from './expunge.ts'
import { fetch } from './fetch.ts'
import { id } from './id.ts'
import { idle } from './idle.ts'
import { list } from './list.ts'
import { login } from './login.ts'
import { logout } from './logout.ts'
import { lsub } from './lsub.ts'
import { move } from './move.ts'
import { namespace } from './namespace.ts'
import { noop } from './noop.ts'
import { getQuota, getQuotaRoot, setQuota } from './quota.ts'
import { rename } from './rename.ts'
import { search } from './search.ts'
import { examine, select } from './select.ts'
import { starttls } from './starttls.ts'
import { status } from './status.ts'
import { store } from './store.ts'
import { subscribe } from './subscribe.ts'
import { unselect } from './unselect.ts'
import { unsubscribe } from './unsubscribe.ts'

const withUidForm = {
  COPY: copy,
  EXPUNGE: expunge,
  FETCH: fetch,
  MOVE: move,
  SEARCH: search,
  STORE: store,
}

export const commands: ReadonlyMap<string, Command> = new Map([
  ...Object.entries({
    ...withUidForm,
    APPEND: append,
    AUTHENTICATE: authenticate,
    CAPABILITY: capability,
    CHECK: check,
    CLOSE: close,
    CREATE: create,
    DELETE: deleteFolder,
    ENABLE: enable,
    EXAMINE: examine,
    GETQUOTA: getQuota,
    GETQUOTAROOT: getQuotaRoot,
    ID: id,
    IDLE: idle,
    LIST: list,
    LOGIN: login,
    LOGOUT: logout,
    LSUB: lsub,
    NAMESPACE: namespace,
    NOOP: noop,
    RENAME: rename,
    SELECT: select,
    SETQUOTA: setQuota,
    STARTTLS: starttls,
    STATUS: status,
    SUBSCRIBE: subscribe,
    UNSELECT: unselect,
    UNSUBSCRIBE: unsubscribe,
  }),
  // UIDs do not shift, so these may be answered with EXPUNGEs.
  ...Object.entries(withUidForm).map(([name, command]): [string, Command] => [
    `UID ${name}`,
    { ...command, keepsNumbers: false },
  ]),
])
