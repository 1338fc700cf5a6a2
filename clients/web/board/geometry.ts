import { NOTE, type Point, type Shape } from './shapes.ts'

const ELLIPSE_STEPS = 48
const BARB = { length: 14, angle: 0.5 }

/** The line that a shape is drawn along, or for a note its edge. */
export function outlineOf({ type, points }: Shape): Point[] {
  const [[x, y] = [0, 0], [toX, toY] = [x, y]] = points
  if (type === 'pen') return points
  if (type === 'box') return rectangle(x, y, toX, toY)
  if (type === 'note') {
    const [across, down] = [NOTE.width / 2, NOTE.height / 2]
    return rectangle(x - across, y - down, x + across, y + down)
  }
  if (type === 'arrow') {
    const barb = (turn: number): Point => {
      const angle = Math.atan2(y - toY, x - toX) + turn
      return [toX + BARB.length * Math.cos(angle), toY + BARB.length * Math.sin(angle)]
    }
    return [[x, y], [toX, toY], barb(BARB.angle), [toX, toY], barb(-BARB.angle)]
  }
  return Array.from({ length: ELLIPSE_STEPS + 1 }, (_, step) => {
    const angle = (2 * Math.PI * step) / ELLIPSE_STEPS
    return [
      (x + toX + (toX - x) * Math.cos(angle)) / 2,
      (y + toY + (toY - y) * Math.sin(angle)) / 2,
    ]
  })
}

/** SVG path data. Curves run between the midpoints, which takes the corners off. */
export function pathOf(shape: Shape): string {
  const outline = outlineOf(shape)
  if (shape.type === 'box' || shape.type === 'arrow') return `M${outline.join('L')}`
  const curves = outline.map((point, at) => `Q${point} ${between(point, outline[at + 1] ?? point)}`)
  return `M${outline[0]}${curves.join('')}`
}

export function touches(shape: Shape, point: Point, reach: number): boolean {
  const outline = outlineOf(shape)
  if (shape.type !== 'note')
    return outline.some((from, at) => distanceToLine(point, from, outline[at + 1] ?? from) <= reach)
  const [[left, top], [right, bottom]] = boundsOf(outline)
  return point[0] >= left && point[0] <= right && point[1] >= top && point[1] <= bottom
}

export function boundsOf(points: Point[]): [Point, Point] {
  let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity]
  for (const [x, y] of points) {
    ;[left, right] = [Math.min(left, x), Math.max(right, x)]
    ;[top, bottom] = [Math.min(top, y), Math.max(bottom, y)]
  }
  return [
    [left, top],
    [right, bottom],
  ]
}

export function between([x, y]: Point, [toX, toY]: Point, part = 0.5): Point {
  return [x + (toX - x) * part, y + (toY - y) * part]
}

export function distance([x, y]: Point, [toX, toY]: Point): number {
  return Math.hypot(toX - x, toY - y)
}

function distanceToLine(point: Point, from: Point, to: Point): number {
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]]
  const part = ((point[0] - from[0]) * dx + (point[1] - from[1]) * dy) / (dx * dx + dy * dy || 1)
  return distance(point, between(from, to, Math.min(Math.max(part, 0), 1)))
}

function rectangle(left: number, top: number, right: number, bottom: number): Point[] {
  return [
    [left, top],
    [right, top],
    [right, bottom],
    [left, bottom],
    [left, top],
  ]
}
