import { signal } from '@preact/signals'
import { between, boundsOf, outlineOf } from './geometry.ts'
import { onBoard, type Placed, type Point } from './shapes.ts'

const [LEAST_ZOOM, MOST_ZOOM] = [0.1, 8]
/** Around a drawing that is fitted in, with room for the tools. */
const MARGIN = { across: 32, down: 200 }

/** Which part of the board is in view. A place on the screen is reckoned from the view's middle. */
export class Camera {
  readonly view = signal({ x: 0, y: 0, zoom: 1 })
  size = { width: 0, height: 0 }

  toBoard([across, down]: Point): Point {
    const { x, y, zoom } = this.view.value
    return onBoard([x + across / zoom, y + down / zoom])
  }

  toScreen(point: Point): Point {
    const { x, y, zoom } = this.view.value
    return [(point[0] - x) * zoom, (point[1] - y) * zoom]
  }

  /** Drags the board by that many pixels. */
  pan(across: number, down: number): void {
    const { x, y, zoom } = this.view.value
    this.view.value = { x: x - across / zoom, y: y - down / zoom, zoom }
  }

  /** What is at `place` stays there. */
  zoomBy(factor: number, [across, down]: Point = [0, 0]): void {
    const { x, y, zoom: was } = this.view.value
    const zoom = Math.min(Math.max(was * factor, LEAST_ZOOM), MOST_ZOOM)
    const shift = 1 / was - 1 / zoom
    this.view.value = { x: x + across * shift, y: y + down * shift, zoom }
  }

  fit(shapes: Placed[]): void {
    const corners = shapes.flatMap(([, shape]) => boundsOf(outlineOf(shape)))
    const [from, to] = boundsOf(corners.length > 0 ? corners : [[0, 0]])
    const [x, y] = between(from, to)
    const across = (this.size.width - MARGIN.across) / (to[0] - from[0])
    const down = (this.size.height - MARGIN.down) / (to[1] - from[1])
    this.view.value = { x, y, zoom: Math.max(Math.min(across, down, 1), LEAST_ZOOM) || 1 }
  }
}
