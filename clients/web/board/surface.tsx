import { useComputed } from '@preact/signals'
import { useLayoutEffect, useMemo, useRef } from 'preact/hooks'
import { shortName } from '../spaces/names.ts'
import { hueOf } from '../ui/avatar.tsx'
import type { Drawing } from './drawing.tsx'
import { pathOf } from './geometry.ts'
import { Input } from './input.ts'
import { NOTE, type Point, type Shape } from './shapes.ts'

const GRID = 24
/** A note with more letters than this is set smaller. */
const SHORT_NOTE = 70

/** Its parts each read their own signals, so that a moving cursor redraws nothing else. */
export function Surface({ drawing, canDraw }: { drawing: Drawing; canDraw: boolean }) {
  const { board, camera } = drawing
  const input = useMemo(() => new Input(drawing), [drawing])
  const element = useRef<HTMLDivElement>(null)
  const isLoading = board.status.value === 'loading'
  useLayoutEffect(() => {
    const surface = element.current
    if (!surface) return
    const measure = (): void => {
      camera.size = { width: surface.clientWidth, height: surface.clientHeight }
    }
    const observer = new ResizeObserver(measure)
    observer.observe(surface)
    measure()
    camera.fit(board.shapes.peek() ?? [])
    return () => observer.disconnect()
  }, [isLoading])
  const figures = useMemo(() => <Figures drawing={drawing} />, [drawing])
  const { x, y, zoom } = camera.view.value
  const spacing = GRID * zoom * 2 ** Math.max(0, Math.ceil(-Math.log2(zoom) - 0.5))
  return (
    <div
      ref={element}
      class={`board-surface tool-${canDraw ? drawing.tool.value : 'move'}`}
      role="application"
      aria-label="Whiteboard"
      aria-describedby="board-keys"
      // biome-ignore lint/a11y/noNoninteractiveTabindex: it is drawn on by keyboard
      tabIndex={0}
      style={{
        backgroundSize: `${spacing}px ${spacing}px`,
        backgroundPosition: `calc(50% - ${x * zoom}px) calc(50% - ${y * zoom}px)`,
      }}
      {...input.handlers}
    >
      <svg role="presentation">
        <g transform={`scale(${zoom}) translate(${-x} ${-y})`}>
          {figures}
          <Sketches drawing={drawing} />
        </g>
      </svg>
      <Cursors drawing={drawing} input={input} />
      <p id="board-keys">
        Arrow keys move the cross, and Space presses and lifts it. Shift and an arrow pans.
      </p>
    </div>
  )
}

function Figures({ drawing }: { drawing: Drawing }) {
  const moving = useComputed(() => drawing.sketch.value?.[0]).value
  return (
    <g class="board-shapes">
      {drawing.board.shapes.value?.map(
        ([id, shape]) => id !== moving && <Figure key={id} shape={shape} />,
      )}
    </g>
  )
}

function Sketches({ drawing: { board, sketch } }: { drawing: Drawing }) {
  return (
    <>
      <g class="board-theirs">
        {board.peers.value.map(({ id, sketch }) => sketch && <Figure key={id} shape={sketch} />)}
      </g>
      {sketch.value && <Figure shape={sketch.value[1]} />}
    </>
  )
}

function Figure({ shape }: { shape: Shape }) {
  return useMemo(() => {
    if (shape.type !== 'note') return <path class={`ink-${shape.colour}`} d={pathOf(shape)} />
    const { width, height } = NOTE
    const [[x, y] = [0, 0]] = shape.points
    return (
      <foreignObject x={x - width / 2} y={y - height / 2} width={width} height={height}>
        <p
          class={`board-note ink-${shape.colour} ${shape.text.length > SHORT_NOTE ? 'long' : ''}`}
          dir="auto"
        >
          {shape.text}
        </p>
      </foreignObject>
    )
  }, [shape])
}

function Cursors({ drawing: { board, camera }, input }: { drawing: Drawing; input: Input }) {
  const at = ([x, y]: Point) => ({ translate: `${x}px ${y}px` })
  return (
    <>
      {board.peers.value.map(({ id, name, cursor }) => (
        <span
          key={id}
          class="board-cursor"
          style={{ ...at(camera.toScreen(cursor)), '--hue': hueOf(name) }}
        >
          {shortName(name)}
        </span>
      ))}
      <span class="board-cross" style={at(input.crosshair.value ?? [0, 0])} />
    </>
  )
}
