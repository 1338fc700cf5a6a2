import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { mutants, withMutant } from './mutants.ts'
import { simulate } from './simulate.ts'

const MAX_SEEDS = 400

test.each(mutants)('the checkers catch $bug', async (mutant) => {
  const folder = await mkdtemp(join(tmpdir(), 'ringpost-mutant-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  const broken = await withMutant(mutant, join(folder, 'simulate.cjs'))

  for (let seed = mutant.from ?? 1; seed <= MAX_SEEDS; seed++) {
    const failure = await broken.simulate(seed, mutant.profile)
    if (!mutant.breaks.some((property) => property === failure?.property)) continue
    expect(failure?.report).toContain(`--from ${seed} `)
    // The bug is to blame, since the same seed passes without it.
    expect(await simulate(seed, mutant.profile)).toBeNull()
    return
  }
  expect.unreachable(`No seed up to ${MAX_SEEDS} broke ${mutant.breaks.join(' or ')}`)
})
