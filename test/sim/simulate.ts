import { messageOf } from '#shared/errors'
import { DAY, MINUTE } from '#shared/limits'
import { checkAsleep, checkBackOff, converge } from './checkers/ring-health.ts'
import { type Property, Violation } from './checkers/violation.ts'
import { Faults } from './faults.ts'
import { type Plan, type Profile, planFor, profiles } from './plan.ts'
import { BlockWorkload } from './workloads/blocks.ts'
import { HeadWorkload } from './workloads/heads.ts'
import { MailWorkload } from './workloads/mail.ts'
import { QueueWorkload } from './workloads/queue.ts'
import type { Workload } from './workloads/workload.ts'
import { type Trace, World } from './world/world.ts'

const workloadTypes = {
  blocks: BlockWorkload,
  heads: HeadWorkload,
  mail: MailWorkload,
  queue: QueueWorkload,
}

export interface Failure {
  seed: number
  /** `crash` is any other error. */
  property: Property | 'crash'
  report: string
}

/** Runs one seed. Returns null if every check passed. */
export async function simulate(
  seed: number,
  profile: Profile = 'mixed',
  trace?: Trace,
): Promise<Failure | null> {
  const plan = { ...planFor(seed), ...profiles[profile] }
  const world = new World({ seed, trace, ...plan })
  world.trace?.(plan)
  try {
    await world.scheduler.run(story(world, plan))
    return null
  } catch (error) {
    const known = error instanceof Violation
    const cause = known || !(error instanceof Error) ? messageOf(error) : error.stack
    const replay = `npm run sim -- --profile ${profile} --from ${seed} --seeds 1 --trace`
    const report = `Seed ${seed} failed. ${cause}\n  Replay it with: ${replay}`
    return { seed, property: known ? error.property : 'crash', report }
  } finally {
    world.close()
  }
}

async function story(world: World, plan: Plan) {
  const faults = new Faults(world)
  const workloads: Workload[] = plan.workloads.map(
    (name) => new workloadTypes[name](world, plan.pauseMs, plan.crowded),
  )
  // The first requests race to found the ring.
  world.network.weather = plan.weather
  await Promise.all(world.edges.map(() => world.insist(async () => undefined)))

  for (let count = 0; count < plan.storms; count++) {
    if (plan.absence && count === plan.storms - 1) world.scheduler.jump(365 * DAY)
    else if (count > 0) world.scheduler.jump(world.random.between(13, 20) * DAY)
    await storm(world, plan, faults, workloads)
  }
  await promptly(world, Promise.all(workloads.map((workload) => workload.readBack())))
  for (const workload of workloads) await workload.settle?.()
  await converge(world)
  for (const workload of workloads) workload.audit()
  await checkAsleep(world)
  checkBackOff(world)
}

/** Clients work while faults strike. Then the faults pass, and the clients must finish. */
async function storm(world: World, plan: Plan, faults: Faults, workloads: Workload[]) {
  const { random } = world
  world.network.weather = plan.weather
  const clients = Promise.all(workloads.map((workload) => workload.run(plan.steps)))
  world.scheduler.spawn(clients)
  for (let count = 0; count < plan.faultsPerStorm; count++) {
    await world.sleep(random.spread(10 * plan.pauseMs))
    const fault = random.pick(plan.faults)
    world.trace?.('fault', fault)
    faults[fault]()
  }
  await Promise.race([clients, world.sleep(MINUTE)])
  world.trace?.('healed')
  faults.heal()
  await promptly(world, clients)
  // Lets the latest of the late calls arrive.
  await world.sleep(MINUTE)
}

/** The limit allows for a dead node that only the daily sweep notices, and for delayed entries. */
async function promptly(world: World, work: Promise<unknown>) {
  const { scheduler } = world
  const stuck = () => scheduler.fail(new Violation('progress', 'clients are stuck after healing'))
  await work.finally(scheduler.after(3 * DAY, stuck))
}
