/** What a whiteboard holds. Any member can write anything into it, so all is checked on the way out. */
import * as v from 'valibot'

export const COLOURS = ['black', 'red', 'amber', 'green', 'blue', 'violet'] as const
const EXTENT = 1_000_000
export const MOST_POINTS = 1000
export const NOTE = { width: 180, height: 140, letters: 280 }

const Coordinate = v.pipe(v.number(), v.minValue(-EXTENT), v.maxValue(EXTENT))

export const Point = v.strictTuple([Coordinate, Coordinate])
export type Point = v.InferOutput<typeof Point>

const common = {
  colour: v.picklist(COLOURS),
  /** Later ones lie on top. */
  time: v.pipe(v.number(), v.finite()),
}

export const Shape = v.variant('type', [
  v.object({
    ...common,
    type: v.literal('pen'),
    points: v.pipe(v.array(Point), v.minLength(1), v.maxLength(MOST_POINTS)),
  }),
  v.object({
    ...common,
    type: v.picklist(['arrow', 'box', 'ellipse']),
    points: v.pipe(v.array(Point), v.length(2)),
  }),
  v.object({
    ...common,
    type: v.literal('note'),
    /** Its middle. */
    points: v.pipe(v.array(Point), v.length(1)),
    text: v.pipe(v.string(), v.maxLength(NOTE.letters)),
  }),
])
export type Shape = v.InferOutput<typeof Shape>
export type Colour = Shape['colour']

export type Placed = [id: string, shape: Shape]

const checked = new WeakMap<object, Shape | null>()

/** Null for anything but a shape. The same value gives the same object, which is drawn only once. */
export function shapeFrom(value: unknown): Shape | null {
  if (typeof value !== 'object' || value === null) return null
  if (!checked.has(value)) {
    const result = v.safeParse(Shape, value, { abortEarly: true })
    checked.set(value, result.success ? result.output : null)
  }
  return checked.get(value) ?? null
}

/** The nearest point that a shape may have. */
export function onBoard(point: Point): Point {
  return point.map((it) => Math.round(Math.min(Math.max(it, -EXTENT), EXTENT) * 10) / 10) as Point
}
