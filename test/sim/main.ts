/** `npm run sim -- --seeds N [--from S] [--profile NAME] [--trace]` */
import { parseArgs } from 'node:util'
import { type Profile, profiles } from './plan.ts'
import { simulate } from './simulate.ts'

const { values } = parseArgs({
  options: {
    seeds: { type: 'string', default: '1000' },
    from: { type: 'string', default: '1' },
    profile: { type: 'string', default: 'mixed' },
    trace: { type: 'boolean', default: false },
  },
})
const [seeds, from] = [Number(values.seeds), Number(values.from)]
if (!Number.isSafeInteger(seeds) || !Number.isSafeInteger(from) || seeds < 1) {
  console.error('--seeds and --from take whole numbers, and --seeds at least 1')
  process.exit(2)
}

if (!Object.hasOwn(profiles, values.profile)) {
  console.error(`--profile takes one of ${Object.keys(profiles).join(', ')}`)
  process.exit(2)
}

function printTrace(...parts: unknown[]) {
  const brief = (_key: string, value: unknown) =>
    value instanceof Uint8Array ? `${value.length} bytes` : value
  const line = parts.map((it) => (typeof it === 'string' ? it : JSON.stringify(it, brief)))
  console.log(line.join(' ').replace(/\b([0-9a-f]{6})[0-9a-f]{26,}/g, '$1'))
}

const began = performance.now()
let [ran, failed, interrupted] = [0, 0, false]
process.on('SIGINT', () => {
  interrupted = true
})
for (; ran < seeds && !interrupted; ran++) {
  const trace = values.trace ? printTrace : undefined
  const failure = await simulate(from + ran, values.profile as Profile, trace)
  if (failure) {
    failed++
    console.log(failure.report)
  }
  await new Promise(setImmediate)
}
const seconds = ((performance.now() - began) / 1000).toFixed(1)
console.log(`${ran - failed} of ${ran} seeds passed in ${seconds} s`)
if (interrupted) console.log(`Interrupted. Go on with --from ${from + ran} --seeds ${seeds - ran}`)
process.exitCode = failed > 0 || interrupted ? 1 : 0
