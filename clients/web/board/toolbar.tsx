import { useEffect } from 'preact/hooks'
import { type Shortcut, useShortcuts } from '../ui/shortcuts.ts'
import type { Drawing, Tool } from './drawing.tsx'
import { COLOURS } from './shapes.ts'

const ZOOM_STEP = 1.25

/** Their pictures are here, and not with the other icons, so that the first screen need not load them. */
const tools: [tool: Tool, key: string, title: string, path: string][] = [
  ['move', 'v', 'Move', 'M5.5 4l13.5 6.5-6 2.5-2.5 6z'],
  ['pen', 'p', 'Pen', 'M3.5 16c3-7 6.5-11 7.5-9s-4 10-1.5 10.5 5-7 7-6.5-.5 5.5 4 5'],
  ['arrow', 'a', 'Arrow', 'M5 19 19 5M10.5 5H19v8.5'],
  ['box', 'b', 'Box', 'M4.5 5.5h15v13h-15z'],
  ['ellipse', 'o', 'Ellipse', 'M12 4.5a8 7.5 0 1 0 0 15 8 7.5 0 0 0 0-15z'],
  ['note', 'n', 'Note', 'M4.5 4.5h15V14L14 19.5H4.5zM19.5 14H14v5.5M8 9h8M8 12.5h3'],
  ['eraser', 'e', 'Eraser', 'M9 19.5 4 14.5 14 4.5l6 6-9 9zM8.5 10l6 6M9 19.5h11'],
]

const pictures = {
  undo: 'M8.5 5 4 9.5 8.5 14M4 9.5h10.5a4.75 4.75 0 0 1 0 9.5H11',
  redo: 'M15.5 5 20 9.5 15.5 14M20 9.5H9.5a4.75 4.75 0 0 0 0 9.5H13',
  out: 'M5 12h14',
  in: 'M12 5v14M5 12h14',
}

export function Tools({ drawing }: { drawing: Drawing }) {
  const { tool, colour } = drawing
  const choose = (chosen: Tool) => (): void => {
    drawing.cancel()
    tool.value = chosen
  }
  useShortcuts(tools.map(([id, key, title]): Shortcut => [key, title, choose(id)]))
  return (
    <div class="board-tools">
      <fieldset class="board-bar" aria-label="Tool">
        {tools.map(([id, , title, path]) => (
          <Command
            key={id}
            title={title}
            path={path}
            pressed={id === tool.value}
            run={choose(id)}
          />
        ))}
      </fieldset>
      <fieldset class="board-bar swatches" aria-label="Colour">
        {COLOURS.map((name) => (
          <input
            key={name}
            type="radio"
            name="ink"
            class={`ink-${name}`}
            aria-label={name}
            checked={name === colour.value}
            onChange={() => {
              colour.value = name
            }}
          />
        ))}
      </fieldset>
    </div>
  )
}

export function History({ drawing: { board } }: { drawing: Drawing }) {
  const { history, steps } = board
  useEffect(() => {
    function onKey(event: KeyboardEvent): void {
      const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase()
      if ((key !== 'z' && key !== 'y') || document.querySelector('dialog[open]')) return
      event.preventDefault()
      if (key === 'y' || event.shiftKey) history.redo()
      else history.undo()
    }
    addEventListener('keydown', onKey)
    return () => removeEventListener('keydown', onKey)
  }, [history])
  return (
    <div class="board-bar board-history">
      <Command
        title="Undo"
        path={pictures.undo}
        off={!steps.value.undo}
        run={() => history.undo()}
      />
      <Command
        title="Redo"
        path={pictures.redo}
        off={!steps.value.redo}
        run={() => history.redo()}
      />
    </div>
  )
}

export function Zoom({ drawing: { board, camera } }: { drawing: Drawing }) {
  const zoomIn = () => camera.zoomBy(ZOOM_STEP)
  const zoomOut = () => camera.zoomBy(1 / ZOOM_STEP)
  const fit = () => camera.fit(board.shapes.value ?? [])
  useShortcuts([
    ['+', 'Zoom in', zoomIn],
    ['-', 'Zoom out', zoomOut],
    ['0', 'Show everything', fit],
  ])
  return (
    <div class="board-bar board-zoom">
      <Command title="Zoom out" path={pictures.out} run={zoomOut} />
      <button type="button" class="button" title="Show everything" onClick={fit}>
        {Math.round(camera.view.value.zoom * 100)}%
      </button>
      <Command title="Zoom in" path={pictures.in} run={zoomIn} />
    </div>
  )
}

interface CommandProps {
  title: string
  path: string
  pressed?: boolean
  off?: boolean
  run(): void
}

function Command({ title, path, pressed, off, run }: CommandProps) {
  return (
    <button
      type="button"
      class="icon-button"
      title={title}
      aria-label={title}
      aria-pressed={pressed}
      disabled={off}
      onClick={run}
    >
      <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
        <path d={path} />
      </svg>
    </button>
  )
}
