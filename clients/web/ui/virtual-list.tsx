import type { ComponentChildren } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'

const OVERSCAN = 6

interface VirtualListProps<T> {
  label: string
  /** It may have holes, for rows that are still loading. */
  items: readonly (T | undefined)[]
  busy?: boolean
  /** In rem, so that rows grow with the reader's text size. */
  rowHeight: number
  keyOf(item: T): string
  /** A row to bring into view whenever this changes. */
  reveal?: number
  children(item: T, index: number): ComponentChildren
}

/** Rows of one height, of which only those near the view exist. */
export function VirtualList<T>(props: VirtualListProps<T>) {
  const { items, reveal = -1 } = props
  const view = useRef<HTMLDivElement>(null)
  const [rem] = useState(() =>
    Number.parseFloat(getComputedStyle(document.documentElement).fontSize),
  )
  const height = props.rowHeight * rem
  const [top, setTop] = useState(0)

  useLayoutEffect(() => {
    const element = view.current
    if (!element || reveal < 0) return
    const [least, most] = [(reveal + 1) * height - element.clientHeight, reveal * height]
    element.scrollTop = Math.min(Math.max(element.scrollTop, least), most)
  }, [reveal, height])

  // The screen bounds the view, so that resizing the window needs no handling.
  const fit = Math.ceil(Math.max(screen.height, innerHeight) / height)
  const first = Math.max(0, Math.min(top, items.length - fit) - OVERSCAN)
  const near = items.slice(first, first + fit + 2 * OVERSCAN)
  return (
    <div
      ref={view}
      class="virtual-list"
      aria-busy={props.busy}
      onScroll={({ currentTarget }) => setTop(Math.floor(currentTarget.scrollTop / height))}
    >
      <ul aria-label={props.label} style={{ height: `${items.length * height}px` }}>
        {near.map(
          (item, at) =>
            item && (
              <li
                key={props.keyOf(item)}
                aria-setsize={items.length}
                aria-posinset={first + at + 1}
                style={{ height: `${height}px`, top: `${(first + at) * height}px` }}
              >
                {props.children(item, first + at)}
              </li>
            ),
        )}
      </ul>
    </div>
  )
}
