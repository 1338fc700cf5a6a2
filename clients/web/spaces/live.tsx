import type { ComponentChildren } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { SECOND } from '#shared/limits'
import { reachable } from '../device/network.ts'
import type { Pending } from '../ui/hooks.ts'
import { Empty, Failed, Loading } from '../ui/states.tsx'

const PATIENCE_MS = 15 * SECOND

/** Like `Loaded`, for what waits out an outage rather than fails. */
export function Live<T>(props: { from: Pending<T>; children(value: T): ComponentChildren }) {
  const { value, error, reload } = props.from
  if (error) return <Failed error={error} retry={reload} />
  return value === undefined ? <Waiting /> : props.children(value)
}

export function Waiting() {
  const [late, setLate] = useState(false)
  useEffect(() => {
    const timer = setTimeout(setLate, PATIENCE_MS, true)
    return () => clearTimeout(timer)
  }, [])
  if (reachable.value) return <Loading title={late ? 'Still waiting for the ring' : 'Loading'} />
  return (
    <Empty icon="offline" title="This needs the ring">
      It is not saved on this device, and will appear once you are back online.
    </Empty>
  )
}
