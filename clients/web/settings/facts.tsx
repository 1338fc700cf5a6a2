import type { EntryInfo } from '#sdk'
import { ringpost } from '../client.ts'
import { formatBytes } from '../format.ts'
import { useLoad } from '../ui/hooks.ts'
import { Loaded } from '../ui/states.tsx'

export function Fingerprint({ of }: { of: EntryInfo | null }) {
  if (of?.type !== 'person') return null
  return (
    <code class="fingerprint">
      {of.fingerprint.split(' ').map((group, at) => (
        <span key={at}>{group} </span>
      ))}
    </code>
  )
}

export function Usage({ name }: { name?: string }) {
  return (
    <Loaded from={useLoad(() => ringpost.names.usage(name), [name])}>
      {({ bytes, quota }) => (
        <div class="usage">
          <p>
            <strong>{formatBytes(bytes)}</strong>{' '}
            {quota.bytes === null ? 'used, with no limit' : `of ${formatBytes(quota.bytes)} used`}
          </p>
          {quota.bytes !== null && (
            <progress aria-label="Storage used" value={bytes} max={quota.bytes} />
          )}
        </div>
      )}
    </Loaded>
  )
}
