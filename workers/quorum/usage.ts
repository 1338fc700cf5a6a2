import { sum } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { MapMoved, type View } from './view.ts'

/** The bytes that each payer keeps, counting one replica of each. Silent nodes count as average. */
export async function usageOf(view: View, payers: string[]): Promise<number[]> {
  const { k, nodes } = view.map.layout
  const asks = nodes.flatMap(({ name }) =>
    payers.map((payer) => ({ node: name, input: { payer } })),
  )
  const outcomes = [...(await view.tell('usage', asks)).values()]
  const answers = outcomes.flatMap((outcome) => ('outputs' in outcome ? [outcome.outputs] : []))
  if (2 * answers.length <= outcomes.length && payers.length > 0) {
    if (outcomes.some((outcome) => 'failed' in outcome && outcome.failed === 'moved'))
      throw new MapMoved()
    throw new RingpostError('unavailable', 'Too few nodes answered to tell the usage')
  }
  const scale = nodes.length / answers.length / k
  return payers.map((_, at) =>
    Math.round(scale * sum(answers.map((outputs) => outputs[at]?.bytes ?? 0))),
  )
}
