import type { ComponentChildren } from 'preact'
import { useState } from 'preact/hooks'
import { href } from '../router.ts'
import { Icon, type IconName } from './icon.tsx'

const [NARROWEST, WIDEST, STEP] = [200, 640, 16]

interface SplitPanesProps {
  /** Under which the width is remembered. */
  name: string
  width: number
  list: ComponentChildren
  /** A phone shows one pane at a time: the second if this is set. */
  detailOpen: boolean
  children: ComponentChildren
}

/** A list, and beside it what is chosen there. The line between them can be moved. */
export function SplitPanes({ name, list, detailOpen, children, ...props }: SplitPanesProps) {
  const key = `pane/${name}`
  const [width, setWidth] = useState(() => Number(localStorage.getItem(key)) || props.width)
  const resize = (wanted: number): void => {
    const allowed = Math.round(Math.min(Math.max(wanted, NARROWEST), WIDEST))
    localStorage.setItem(key, String(allowed))
    setWidth(allowed)
  }
  return (
    <div class={`panes ${detailOpen ? 'detail-open' : ''}`} style={{ '--list': `${width}px` }}>
      <div class="pane pane-list">{list}</div>
      <hr
        tabIndex={0}
        aria-label="Width of the list"
        aria-orientation="vertical"
        aria-valuenow={width}
        aria-valuemin={NARROWEST}
        aria-valuemax={WIDEST}
        onPointerDown={({ currentTarget, pointerId }) => currentTarget.setPointerCapture(pointerId)}
        onPointerMove={({ currentTarget: line, pointerId, clientX }) => {
          const left = line.parentElement?.getBoundingClientRect().left ?? 0
          if (line.hasPointerCapture(pointerId)) resize(clientX - left)
        }}
        onKeyDown={({ key }) => resize(width + ({ ArrowLeft: -STEP, ArrowRight: STEP }[key] ?? 0))}
      />
      <div class="pane pane-detail">{children}</div>
    </div>
  )
}

/** The bar at the top of a pane. `back` is the route that a phone's back arrow leads to. */
export function PaneHeader({ back, children }: { back?: string[]; children: ComponentChildren }) {
  return (
    <header class="pane-header">
      {back && (
        <a class="icon-button phone-only" href={href(...back)} aria-label="Back">
          <Icon name="back" />
        </a>
      )}
      {children}
    </header>
  )
}

interface NavLinkProps {
  to: string[]
  icon: IconName
  current: boolean
  count?: number
  onClick?(): void
  children: ComponentChildren
}

/** An entry in a side bar. */
export function NavLink({ to, icon, current, count, onClick, children }: NavLinkProps) {
  return (
    <a class="nav-link" href={href(...to)} aria-current={current && 'page'} onClick={onClick}>
      <Icon name={icon} />
      <span class="clipped">{children}</span>
      {count ? <span class="count">{count.toLocaleString()}</span> : null}
    </a>
  )
}
