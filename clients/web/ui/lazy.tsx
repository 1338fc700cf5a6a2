import type { ComponentType } from 'preact'
import { useLoad } from './hooks.ts'
import { Failed, Loading } from './states.tsx'

/** A component whose code is fetched when it is first shown. */
export function lazy<Props extends object>(
  load: () => Promise<{ default: ComponentType<Props> }>,
): ComponentType<Props> {
  let Component: ComponentType<Props> | undefined
  return function Lazy(props: Props) {
    const { error } = useLoad(async () => {
      Component ??= (await load()).default
    })
    if (Component) return <Component {...props} />
    // A browser remembers a failed import until the page is loaded again.
    return error ? <Failed error={error} retry={() => location.reload()} /> : <Loading />
  }
}
