/** What the edge's greeting shows. */
import type { Organisation } from '#sdk'
import { limits, SECOND } from '#shared/limits'
import { FORMAT_VERSION } from '#shared/versions'
import { compareRelease, RELEASE } from '../release.ts'
import { type Finding, failure, ok, skipped, warning } from './finding.ts'
import type { Greeted } from './greeting.ts'

const NOTICEABLE_SKEW_MS = 30 * SECOND
const UPGRADE_RING = "Run `ringpost deploy` from the admin's home"
const UPGRADE_CLIENT = 'Upgrade the ringpost package on this machine'

export function checkVersion({ hello: { release, format } }: Greeted): Finding {
  if (format < FORMAT_VERSION) {
    return failure(
      `The ring reads format ${format}, and this client writes ${FORMAT_VERSION}`,
      UPGRADE_RING,
    )
  }
  const order = compareRelease(release)
  if (order === 0) return ok(`Both are release ${RELEASE}`)
  const detail = `The ring is release ${release}, and this client is ${RELEASE}`
  return warning(detail, order > 0 ? UPGRADE_CLIENT : UPGRADE_RING)
}

export function checkAuthority({ hello: { authority } }: Greeted, own?: Organisation): Finding {
  if (!own) return skipped(`It names ${authority}, and there is no home to compare that with`)
  if (own.authority === authority) return ok(`It is that of ${own.domain}`)
  return failure(
    `It names ${authority}, but this home's is ${own.authority}`,
    "This is another organisation's ring, or its AUTHORITY was changed. Check the address and --home",
  )
}

export function checkClock({ skewMs, ms }: Greeted): Finding {
  // The answer may have been dated at any point of the round trip.
  const certainMs = Math.max(0, Math.abs(skewMs) - ms / 2)
  if (certainMs < NOTICEABLE_SKEW_MS) return ok('This machine agrees with the edge')
  const detail = `This machine is ${Math.round(certainMs / SECOND)} s ${skewMs > 0 ? 'ahead of' : 'behind'} the edge`
  const judge = certainMs > limits.clockSkewMs ? failure : warning
  return judge(detail, 'Turn on network time. Clients correct for it, but may date mail wrongly')
}
