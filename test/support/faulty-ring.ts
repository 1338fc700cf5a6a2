import { fileURLToPath } from 'node:url'
import { loadProfile } from '../../clients/sdk/local/profile.ts'
import { Session } from '../../clients/sdk/session.ts'
import { startRing } from './ring.ts'

export const FAULTY_WORKER = fileURLToPath(new URL('faulty-worker.ts', import.meta.url))

/** A test ring whose nodes fail on request. Faults and readings last until workerd ends. */
export async function startFaultyRing(options = {}) {
  const ring = await startRing({ main: FAULTY_WORKER, ...options })
  const control = async (...command) => {
    const init = { method: 'POST', body: JSON.stringify(command) }
    const response = await fetch(`${ring.url}/faulty-control`, init)
    if (!response.ok) throw new Error(await response.text())
    return response.json()
  }

  return Object.assign(ring, {
    /** `faulty-node.ts` lists the faults. */
    fail: (fault, ...nodes) => control('fail', fault, nodes),
    heal: () => control('heal'),
    /** Resolves when no alarm runs, and no request has work left behind its answer. */
    settle: () => control('settle'),
    wipe: (node) => control('wipe', node),
    alarmTime: (mender) => control('alarmTime', mender),
    loseAlarm: (mender) => control('loseAlarm', mender),
    /** A line for each item that any node stores. */
    contents: () => control('contents'),
    /** Serves each `[times, request]` while the clock stands still. Gives each one's last answer. */
    atOneInstant: (...series) =>
      control(
        'atOneInstant',
        ...series.map(([times, it]) => [times, { ...it, body: [...it.body] }]),
      ),
    /** What the object's SQLite file is named after. */
    objectId: (binding, name) => control('objectId', binding, name),

    /** The inside of the SDK, for making a device's requests by hand. */
    session: async (storage, more = {}) =>
      Session.open(await loadProfile(storage), { storage, retries: 0, ...more }),

    /** What the whole ring spent while `work` ran. `faulty-meter.ts` explains the fields. */
    async measure(work) {
      await control('reading')
      await work()
      return control('reading')
    },
  })
}
