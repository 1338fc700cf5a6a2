import { decode } from '#shared/cbor'
import { durableSql, RingNode } from '../../workers/node/ring-node.ts'
import { lastingPart, State } from '../../workers/protocol/item.ts'
import { clonedSize, meter, meteredSql, notePeak } from './faulty-meter.ts'

/** Longer than any deadline, so a hang still ends by itself. */
const HANG_MS = 30_000

/** By node. Local workerd runs a Worker and all its objects in one isolate, so they share this. */
export const faults = new Map()
/** A full node can't outgrow the size that it had when it was first found full. */
export const capacities = new Map()
export const nodesCalled = new Set()

const failing = (properties) => () => {
  throw Object.assign(new Error('This node was told to fail'), properties)
}

export const hang = () => scheduler.wait(HANG_MS).then(failing({}))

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
  hang,
  reset: (_answer, _message, ctx) => ctx.abort('This node was told to reset'),
  'reset-once'(_answer, _message, ctx) {
    faults.delete(ctx.id.name)
    ctx.abort('This node was told to reset')
  },
  'answer-lost': (answer) => failing({})(answer()),
  /** Holds up a resize or a repair before the second half of the key space. */
  'hang-on-later-listings': (answer, { operation, inputs }) =>
    operation === 'list' && inputs.some(({ range }) => range >= '8') ? hang() : answer(),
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
    nodesCalled.add(name)
    meter.calls[name] = (meter.calls[name] ?? 0) + 1
    notePeak('rpcBytes', clonedSize(message))
    const answer = () => super.receive(message)
    const behave = behaviours[faults.get(name)] ?? answer
    const reply = await behave(answer, message, this.ctx)
    notePeak('rpcBytes', clonedSize(reply))
    return reply
  }

  /** What the node stores, apart from promises and leases, which bind nobody for long. */
  contents() {
    return [...this.ctx.storage.sql.exec('SELECT id, state FROM items')].flatMap((row) => {
      const state = decode(State, new Uint8Array(row.state), 'an item')
      return state.accepted === null ? [] : `${row.id} ${lastingPart(state)}`
    })
  }

  /** Never returns: the object is reset, so that nothing of it lives on in memory. */
  async wipe() {
    await this.ctx.storage.deleteAll()
    await this.ctx.storage.sync()
    this.ctx.abort('This node was wiped')
  }

  openSql() {
    const { storage, id } = this.ctx
    const sql = durableSql(
      {
        sql: meteredSql(storage.sql),
        transactionSync: (work) => storage.transactionSync(work),
      },
      this.rows,
    )
    return {
      ...sql,
      run(statement, ...parameters) {
        if (faults.get(id.name) !== 'full') return sql.run(statement, ...parameters)
        if (!capacities.has(id.name)) capacities.set(id.name, sql.sizeInBytes())
        const rows = sql.run(statement, ...parameters)
        if (sql.sizeInBytes() > capacities.get(id.name)) overflow(storage.sql)
        return rows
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
