/** Turns the events of pointers, wheels and keys into a drawing's presses and moves. */
import { signal } from '@preact/signals'
import type { Drawing } from './drawing.tsx'
import { between, distance } from './geometry.ts'
import type { Point } from './shapes.ts'

const KEY_STEP = 16
const PAN_STEP = 64
const PIXELS_PER_DOUBLING = 200
const PIXELS_PER_LINE = 16
const DIRECTIONS: Record<string, Point> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
}

export class Input {
  /** Where the keyboard points, while it is the keyboard that is used. */
  readonly crosshair = signal<Point | null>(null)
  readonly #drawing: Drawing
  readonly #down = new Map<number, Point>()

  constructor(drawing: Drawing) {
    this.#drawing = drawing
  }

  readonly handlers = {
    onPointerDown: (event: PointerEvent): void => {
      if (event.button > 1) return
      ;(event.currentTarget as Element).setPointerCapture(event.pointerId)
      this.crosshair.value = null
      this.#down.set(event.pointerId, placeOf(event))
      // A second finger means that the first was not drawing.
      if (this.#down.size > 1) this.#drawing.cancel()
      else this.#drawing.press(placeOf(event), { pan: event.button === 1 })
    },

    onPointerMove: (event: PointerEvent): void => {
      const [place, was] = [placeOf(event), this.#down.get(event.pointerId)]
      const [, other] = [...this.#down].find(([id]) => id !== event.pointerId) ?? []
      if (was) this.#down.set(event.pointerId, place)
      if (was && other) this.#pinch(other, was, place)
      else if (was || !this.#drawing.isPressed) this.#drawing.move(place)
    },

    onPointerUp: (event: PointerEvent): void => {
      if (this.#down.delete(event.pointerId)) this.#drawing.release(placeOf(event))
    },

    onPointerCancel: (event: PointerEvent): void => {
      this.#down.delete(event.pointerId)
      this.#drawing.cancel()
    },

    onPointerLeave: (): void => this.#drawing.board.point(null),

    onWheel: (event: WheelEvent): void => {
      event.preventDefault()
      const { camera } = this.#drawing
      const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : PIXELS_PER_LINE
      const [across, down] = [-event.deltaX * unit, -event.deltaY * unit]
      // A pinch on a touchpad comes as a wheel with Ctrl.
      if (event.ctrlKey || event.metaKey)
        camera.zoomBy(2 ** (down / PIXELS_PER_DOUBLING), placeOf(event))
      else camera.pan(across, down)
    },

    onKeyDown: (event: KeyboardEvent): void => {
      if (event.altKey || event.ctrlKey || event.metaKey) return
      const drawing = this.#drawing
      const direction = DIRECTIONS[event.key]
      const place = this.crosshair.value ?? [0, 0]
      if (direction) this.#step(place, direction, event.shiftKey || !drawing.canDraw)
      else if (event.key === 'Escape') drawing.cancel()
      else if (event.key !== ' ' && event.key !== 'Enter') return
      else if (!event.repeat) this.#toggle(place)
      event.preventDefault()
    },

    onBlur: (): void => this.#drawing.cancel(),
  }

  #toggle(place: Point): void {
    const drawing = this.#drawing
    const wasPressed = drawing.isPressed
    this.crosshair.value = place
    if (!wasPressed) drawing.press(place)
    if (wasPressed || drawing.tool.value === 'note') drawing.release(place)
  }

  /** At the edge of the view, it is the board that moves. */
  #step(place: Point, [across, down]: Point, pans: boolean): void {
    const { camera } = this.#drawing
    const next: Point = [place[0] + across * KEY_STEP, place[1] + down * KEY_STEP]
    const isOut =
      next[0] * across > camera.size.width / 2 || next[1] * down > camera.size.height / 2
    const stride = pans ? PAN_STEP : KEY_STEP
    if (pans || isOut) camera.pan(-across * stride, -down * stride)
    this.crosshair.value = pans || isOut ? place : next
    this.#drawing.move(this.crosshair.value)
  }

  #pinch(still: Point, from: Point, to: Point): void {
    const { camera } = this.#drawing
    camera.pan((to[0] - from[0]) / 2, (to[1] - from[1]) / 2)
    camera.zoomBy((distance(still, to) || 1) / (distance(still, from) || 1), between(still, to))
  }
}

function placeOf({ clientX, clientY, currentTarget }: MouseEvent): Point {
  const { left, top, width, height } = (currentTarget as Element).getBoundingClientRect()
  return [clientX - left - width / 2, clientY - top - height / 2]
}
