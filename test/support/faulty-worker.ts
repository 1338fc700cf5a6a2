/** The deployed Worker, plus fault switches and meters. `faulty-ring.ts` is its remote control. */
import worker, { Mender as RealMender } from '../../workers/index.ts'
import { meteredEnv, takeReading } from './faulty-meter.ts'
import { faultNames, faults } from './faulty-node.ts'

export * from '../../workers/index.ts'
export { FaultyNode as RingNode } from './faulty-node.ts'

export class Mender extends RealMender {
  #bindings = this.env

  alarm() {
    this.env = meteredEnv(this.#bindings)
    return super.alarm()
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
  heal: () => faults.clear(),
  wipe: (env, node) =>
    env.NODES.getByName(node)
      .wipe()
      .catch((error) => {
        if (!error.message.includes('was wiped')) throw error
      }),
  reading: takeReading,
  alarmTime: (env, mender) => env.MENDERS.getByName(mender).alarmTime(),
  loseAlarm: (env, mender) => env.MENDERS.getByName(mender).loseAlarm(),
  objectId: (env, binding, name) => env[binding].idFromName(name).toString(),
}

export default {
  ...worker,

  async fetch(request, env, context) {
    if (new URL(request.url).pathname !== '/faulty-control') {
      return worker.fetch(request, meteredEnv(env), context)
    }
    const [control, ...values] = await request.json()
    return Response.json((await controls[control](env, ...values)) ?? null)
  },
}
