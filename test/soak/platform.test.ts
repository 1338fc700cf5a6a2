import { test } from 'vitest'
import { limits } from '#shared/limits'
import { expectLargestRequestsToFit } from '../support/largest-requests.ts'

test("the largest requests stay within production's limits on the most nodes, where calls are most", () =>
  expectLargestRequestsToFit(limits.nodes, 5))
