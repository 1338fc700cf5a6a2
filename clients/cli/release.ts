import manifest from '../../package.json' with { type: 'json' }

export const RELEASE = manifest.version

/** Positive if `other` is newer than this release, and negative if it is older. */
export function compareRelease(other: string): number {
  const [[theirs = '', theirTag], [ours = '', ourTag]] = [split(other), split(RELEASE)]
  const compare = (a: string, b: string): number => a.localeCompare(b, 'en', { numeric: true })
  // A pre-release comes before its release.
  if (!theirTag || !ourTag) return compare(theirs, ours) || Number(!theirTag) - Number(!ourTag)
  return compare(theirs, ours) || compare(theirTag, ourTag)
}

function split(release: string): string[] {
  return release.split(/-(.*)/)
}
