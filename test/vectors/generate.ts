/**
 * `node test/vectors/generate.ts TOPIC...` replaces those files. It never touches the copies in
 * test/released/, which must go on holding too.
 */
import { startRing } from '../support/ring.ts'
import { writeVectors } from './files.ts'
import { capturedInputs, madeUpInputs } from './inputs.ts'
import { outputOf, steps } from './steps.ts'

const topics = process.argv.slice(2)
if (topics.length === 0 || !topics.every((topic) => topic in steps)) {
  throw new Error(`Name some of ${Object.keys(steps).join(' ')}`)
}
const ring = await startRing()
const inputs = { ...(await madeUpInputs()), ...(await capturedInputs(ring).finally(ring.stop)) }
for (const topic of topics) {
  const vectors = Object.entries(inputs[topic]).map(async ([note, input]) => ({
    note,
    input,
    output: await outputOf(topic, input),
  }))
  writeVectors(topic, await Promise.all(vectors))
}
