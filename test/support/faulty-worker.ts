/** The deployed Worker, plus fault switches and meters. `faulty-ring.ts` is its remote control. */
import { waitUntil } from 'cloudflare:workers'
import worker, { Mender as RealMender } from '../../workers/index.ts'
import { meteredEnv, takeReading } from './faulty-meter.ts'
import { capacities, faultNames, faults, hang, nodesCalled } from './faulty-node.ts'

export * from '../../workers/index.ts'
export { FaultyNode as RingNode } from './faulty-node.ts'

let unfinished = 0

function tracked(work) {
  unfinished++
  return Promise.resolve(work).finally(() => unfinished--)
}

/** Has `settle` wait for whatever is left to run after the answer. */
function tracking(context) {
  const keepAlive = Object.getPrototypeOf(context).waitUntil.bind(context)
  return Object.assign(context, { waitUntil: (work) => keepAlive(tracked(work)) })
}

export class Mender extends RealMender {
  #bindings = this.env

  async state() {
    if (faults.get(`mender/${this.ctx.id.name}`) === 'hang') await hang()
    return super.state()
  }

  alarm() {
    this.env = meteredEnv(this.#bindings)
    tracking(this.ctx)
    return tracked(super.alarm())
  }

  alarmTime() {
    return this.ctx.storage.getAlarm()
  }

  loseAlarm() {
    return this.ctx.storage.deleteAlarm()
  }
}

const controls = {
  fail(_env, fault, nodes) {
    if (!faultNames.includes(fault)) throw new Error(`The faults are ${faultNames.join(', ')}`)
    for (const node of nodes) faults.set(node, fault)
  },
  heal() {
    faults.clear()
    capacities.clear()
  },
  wipe: (env, node) =>
    env.NODES.getByName(node)
      .wipe()
      .catch((error) => {
        if (!error.message.includes('was wiped')) throw error
      }),
  reading: takeReading,
  async settle() {
    while (unfinished > 0) await scheduler.wait(10)
  },
  async contents(env) {
    const lists = [...nodesCalled].map((node) => env.NODES.getByName(node).contents())
    return [...new Set((await Promise.all(lists)).flat())].sort()
  },
  async atOneInstant(env, ...series) {
    const { now } = Date
    const instant = now()
    Date.now = () => instant
    try {
      const answers = []
      for (const [index, [times, { url, headers, body }]] of series.entries()) {
        for (let turn = 0; turn < times; turn++) {
          const request = new Request(url, { method: 'POST', headers, body: Uint8Array.from(body) })
          const response = await worker.fetch(request, meteredEnv(env), { waitUntil })
          answers[index] = {
            status: response.status,
            text: response.ok ? '' : await response.text(),
          }
        }
      }
      return answers
    } finally {
      Date.now = now
    }
  },
  alarmTime: (env, mender) => env.MENDERS.getByName(mender).alarmTime(),
  loseAlarm: (env, mender) => env.MENDERS.getByName(mender).loseAlarm(),
  objectId: (env, binding, name) => env[binding].idFromName(name).toString(),
}

export default {
  ...worker,

  async fetch(request, env, context) {
    if (new URL(request.url).pathname !== '/faulty-control') {
      return worker.fetch(request, meteredEnv(env), tracking(context))
    }
    const [control, ...values] = await request.json()
    return Response.json((await controls[control](env, ...values)) ?? null)
  },
}
