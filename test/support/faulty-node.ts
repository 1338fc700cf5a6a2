import { durableSql, RingNode } from '../../workers/node/ring-node.ts'
import { clonedSize, meter, meteredSql, notePeak } from './faulty-meter.ts'

/** Longer than any deadline, so a hang still ends by itself. */
const HANG_MS = 30_000

/** By node. Local workerd runs a Worker and all its objects in one isolate, so they share this. */
export const faults = new Map()

const failing = (properties) => () => {
  throw Object.assign(new Error('This node was told to fail'), properties)
}

/** Changes each output of the calls that a node answers. */
const lying = (change) => (answer) => {
  const reply = answer()
  return reply.outputs ? { outputs: reply.outputs.map((it) => it && change(it)) } : reply
}

/** What a node does in place of answering. */
const behaviours = {
  throw: failing({}),
  retryable: failing({ retryable: true }),
  overloaded: failing({ retryable: true, overloaded: true }),
  hang: () => scheduler.wait(HANG_MS).then(failing({})),
  reset: (_answer, _message, ctx) => ctx.abort('This node was told to reset'),
  'answer-lost': (answer) => failing({})(answer()),
  full: (answer) => answer(),
  'damage-payloads': lying((it) =>
    it.payload ? { ...it, payload: it.payload.map((byte) => byte ^ 1) } : it,
  ),
  'deny-items': lying((it) =>
    'state' in it && !('granted' in it) ? { state: null, payload: null } : it,
  ),
  'huge-ballots': lying((it) => {
    const promised = Number.MAX_SAFE_INTEGER
    if (it.state?.kind === 'head') return { ...it, state: { ...it.state, promised } }
    return 'promised' in it ? { granted: false, promised } : it
  }),
  'drop-writes': (answer, { operation, inputs }) =>
    operation === 'merge' ? { outputs: inputs.map(() => ({ stored: true })) } : answer(),
  nonsense: () => ({ outputs: [42], map: 'none' }),
}

export const faultNames = Object.keys(behaviours)

export class FaultyNode extends RingNode {
  async receive(message) {
    const { name } = this.ctx.id
    meter.calls[name] = (meter.calls[name] ?? 0) + 1
    notePeak('rpcBytes', clonedSize(message))
    const answer = () => super.receive(message)
    const behave = behaviours[faults.get(name)] ?? answer
    const reply = await behave(answer, message, this.ctx)
    notePeak('rpcBytes', clonedSize(reply))
    return reply
  }

  /** Never returns: the object is reset, so that nothing of it lives on in memory. */
  async wipe() {
    await this.ctx.storage.deleteAll()
    await this.ctx.storage.sync()
    this.ctx.abort('This node was wiped')
  }

  openSql() {
    const { storage, id } = this.ctx
    const sql = durableSql({
      sql: meteredSql(storage.sql),
      transactionSync: (work) => storage.transactionSync(work),
    })
    return {
      ...sql,
      run(statement, ...parameters) {
        if (faults.get(id.name) === 'full' && statement.startsWith('INSERT')) overflow(storage.sql)
        return sql.run(statement, ...parameters)
      },
    }
  }
}

/** SQLite itself raises SQLITE_FULL, and rolls back as for a full disk, when row ids run out. */
function overflow(sql) {
  sql.exec('CREATE TABLE IF NOT EXISTS brim (id INTEGER PRIMARY KEY AUTOINCREMENT)')
  sql.exec('INSERT OR IGNORE INTO brim VALUES (9223372036854775807)')
  sql.exec('INSERT INTO brim VALUES (NULL)')
}
