import { useEffect, useRef, useState } from 'preact/hooks'
import { messageOf } from '#shared/errors'

export interface Pending<T> {
  value?: T
  error?: unknown
  /** Starts again, and meanwhile keeps the value. */
  reload(): void
}

/** The newest thing that `watch` has yielded. It is stopped, and begun again, when `inputs` change. */
export function useWatch<T>(
  watch: (signal: AbortSignal) => AsyncIterable<T>,
  inputs: unknown[] = [],
): Pending<T> {
  const [round, setRound] = useState(0)
  const [state, setState] = useState<{ inputs: unknown[]; value?: T; error?: unknown }>({ inputs })
  useEffect(() => {
    const stop = new AbortController()
    const follow = async (): Promise<void> => {
      for await (const value of watch(stop.signal)) {
        if (stop.signal.aborted) return
        setState({ inputs, value })
      }
    }
    follow().catch((error: unknown) => stop.signal.aborted || setState({ inputs, error }))
    return () => stop.abort()
  }, [...inputs, round])
  const { value, error } = inputs.every((it, at) => it === state.inputs[at]) ? state : blank
  const reload = (): void => {
    setState({ inputs, value })
    setRound((it) => it + 1)
  }
  return { value, error, reload }
}

const blank = { value: undefined, error: undefined }

export function useLoad<T>(
  load: (signal: AbortSignal) => Promise<T>,
  inputs: unknown[] = [],
): Pending<T> {
  return useWatch(async function* (signal) {
    yield await load(signal)
  }, inputs)
}

export interface Action {
  /** Does nothing while an earlier run goes on. */
  run(work: () => unknown): Promise<void>
  busy: boolean
  problem: string | null
}

export function useAction(): Action {
  const [state, setState] = useState({ busy: false, problem: null as string | null })
  const running = useRef(false)
  async function run(work: () => unknown): Promise<void> {
    if (running.current) return
    running.current = true
    setState({ busy: true, problem: null })
    const problem = await (async () => work())().then(() => null, messageOf)
    running.current = false
    setState({ busy: false, problem })
  }
  return { ...state, run }
}
