import { test } from 'vitest'
import { limits } from '#shared/limits'
import { expectLargestRequestsToFit } from '../support/largest-requests.ts'

test("the largest requests stay within the Free plan's limits on its most nodes, where calls are most", () =>
  expectLargestRequestsToFit(limits.nodesOnFree, 5))

test("the largest requests stay within production's limits on one node, where calls are largest", () =>
  expectLargestRequestsToFit(1, 1))
