/** Counts, inside the test Worker, what production limits or bills and local workerd does not. */

const blank = () => ({
  /** The most that any one request or alarm, statement, row or call needed. */
  most: { subrequests: 0, parameters: 0, statementBytes: 0, rowBytes: 0, rpcBytes: 0 },
  subrequests: 0,
  rowsRead: 0,
  rowsWritten: 0,
  /** Calls received, by node. */
  calls: {},
})

export let meter = blank()

export function takeReading() {
  const reading = meter
  meter = blank()
  return reading
}

export function notePeak(name, amount) {
  meter.most[name] = Math.max(meter.most[name], amount)
}

/** An upper estimate of a structured clone, which carries the whole buffer behind each view. */
export function clonedSize(value, buffers = new Set()) {
  if (typeof value === 'string') return value.length + 6
  if (typeof value !== 'object' || value === null) return 9
  if (ArrayBuffer.isView(value)) {
    if (buffers.has(value.buffer)) return 16
    buffers.add(value.buffer)
    return 16 + value.buffer.byteLength
  }
  const parts = Array.isArray(value) ? value : Object.entries(value).flat()
  return parts.reduce((total, part) => total + clonedSize(part, buffers), 8)
}

/** A Durable Object's SQL, with every statement counted as its cursor counts it. */
export function meteredSql(sql) {
  return {
    exec(statement, ...parameters) {
      const cursor = sql.exec(statement, ...parameters)
      const rows = cursor.toArray()
      meter.rowsRead += cursor.rowsRead
      meter.rowsWritten += cursor.rowsWritten
      notePeak('parameters', parameters.length)
      notePeak('statementBytes', statement.length)
      notePeak(
        'rowBytes',
        parameters.reduce((total, it) => total + (it?.length ?? 8), 0),
      )
      return { toArray: () => rows, rowsRead: cursor.rowsRead, rowsWritten: cursor.rowsWritten }
    },
    get databaseSize() {
      return sql.databaseSize
    },
  }
}

/** The bindings for one invocation, counting each call to a Durable Object. The Meter's come by chance. */
export function meteredEnv(env) {
  let spent = 0
  const spend = (result) => {
    meter.subrequests++
    notePeak('subrequests', ++spent)
    return result
  }
  const metered = (namespace) =>
    afterEachCall(namespace, (result, method) =>
      method === 'get' || method === 'getByName' ? afterEachCall(result, spend) : result,
    )
  return Object.fromEntries(
    Object.entries(env).map(([name, it]) => [
      name,
      it?.idFromName && name !== 'METER' ? metered(it) : it,
    ]),
  )
}

function afterEachCall(target, after) {
  return new Proxy(target, {
    get: (_, key) =>
      key === 'then' || typeof target[key] !== 'function'
        ? undefined
        : (...values) => after(target[key](...values), key),
  })
}
