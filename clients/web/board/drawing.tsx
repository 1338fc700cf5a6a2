/** What the tools do. A mouse, a finger and the keyboard all press, move and release. */
import { signal } from '@preact/signals'
import { newId } from '#sdk'
import { ask } from '../ui/ask.tsx'
import { Field } from '../ui/form.tsx'
import type { Board } from './board.ts'
import { Camera } from './camera.ts'
import { between, distance, touches } from './geometry.ts'
import {
  type Colour,
  MOST_POINTS,
  NOTE,
  onBoard,
  type Placed,
  type Point,
  type Shape,
} from './shapes.ts'

export type Tool = Shape['type'] | 'move' | 'eraser'

/** In pixels on the screen. */
const REACH = 10
const LEAST_MOVE = 2

interface Gesture {
  move(place: Point): void
  release?(): void
}

export class Drawing {
  readonly board: Board
  readonly camera = new Camera()
  readonly tool = signal<Tool>('pen')
  readonly colour = signal<Colour>('black')
  /** The shape that is being drawn or moved. It goes into the document on release. */
  readonly sketch = signal<Placed | null>(null)
  /** Without it, every tool moves the view. */
  canDraw = false
  #gesture: Gesture | undefined

  constructor(board: Board) {
    this.board = board
  }

  get isPressed(): boolean {
    return this.#gesture !== undefined
  }

  press(place: Point, { pan = false } = {}): void {
    this.board.history.stopCapturing()
    this.#gesture = pan || !this.canDraw ? this.#pan(place) : this.#begin(place)
    this.move(place)
  }

  move(place: Point): void {
    this.#gesture?.move(place)
    if (this.canDraw)
      this.board.point({
        cursor: this.camera.toBoard(place),
        sketch: this.sketch.value?.[1] ?? null,
      })
  }

  release(place: Point): void {
    this.#gesture?.release?.()
    this.cancel()
    this.move(place)
  }

  cancel(): void {
    this.#gesture = undefined
    this.sketch.value = null
    this.board.point(null)
  }

  #begin(place: Point): Gesture {
    const [type, start] = [this.tool.value, this.camera.toBoard(place)]
    const looks = { colour: this.colour.value, time: Date.now() }
    if (type === 'eraser') return this.#erase(place)
    if (type === 'pen') return this.#write({ type, points: [start], ...looks })
    if (type !== 'move' && type !== 'note')
      return this.#stretch({ type, points: [start, start], ...looks }, start)
    const under = this.#under(place).at(-1)
    if (type === 'move') return under ? this.#drag(under, start) : this.#pan(place)
    const note: Placed =
      under?.[1].type === 'note' ? under : [newId(), { type, points: [start], text: '', ...looks }]
    return { move() {}, release: () => this.#askForText(note) }
  }

  #write(stroke: Shape): Gesture {
    let [id, points] = [newId(), stroke.points]
    const release = () => this.board.put(id, { ...stroke, points })
    const move = (place: Point): void => {
      const last = points.at(-1) ?? place
      if (points.length === MOST_POINTS) {
        release()
        ;[id, points] = [newId(), [last]]
      }
      if (distance(this.camera.toScreen(last), place) >= LEAST_MOVE)
        points = [...points, this.camera.toBoard(place)]
      this.sketch.value = [id, { ...stroke, points }]
    }
    return { move, release }
  }

  #stretch(shape: Shape, start: Point): Gesture {
    const id = newId()
    return {
      move: (place) => {
        const isTiny = distance(this.camera.toScreen(start), place) < LEAST_MOVE
        this.sketch.value = isTiny
          ? null
          : [id, { ...shape, points: [start, this.camera.toBoard(place)] }]
      },
      release: () => this.sketch.value && this.board.put(...this.sketch.value),
    }
  }

  #drag([id, shape]: Placed, start: Point): Gesture {
    return {
      move: (place) => {
        if (!this.sketch.value && distance(this.camera.toScreen(start), place) < LEAST_MOVE) return
        const [x, y] = this.camera.toBoard(place)
        const points = shape.points.map((it) =>
          onBoard([it[0] + x - start[0], it[1] + y - start[1]]),
        )
        this.sketch.value = [id, { ...shape, points }]
      },
      release: () => {
        if (!this.sketch.value) this.#askForText([id, shape])
        else if (this.board.has(id)) this.board.put(...this.sketch.value)
      },
    }
  }

  #erase(last: Point): Gesture {
    const move = (place: Point): void => {
      // A quick hand is reported only here and there.
      const steps = Math.ceil(distance(last, place) / REACH) || 1
      for (let step = 1; step <= steps; step++)
        for (const [id] of this.#under(between(last, place, step / steps))) this.board.erase(id)
      last = place
    }
    return { move }
  }

  #pan(last: Point): Gesture {
    const move = (place: Point): void => {
      this.camera.pan(place[0] - last[0], place[1] - last[1])
      last = place
    }
    return { move }
  }

  #under(place: Point): Placed[] {
    const [point, reach] = [this.camera.toBoard(place), REACH / this.camera.view.value.zoom]
    return (this.board.shapes.value ?? []).filter(([, shape]) => touches(shape, point, reach))
  }

  #askForText([id, note]: Placed): void {
    if (note.type !== 'note') return
    ask({
      title: note.text ? 'Edit note' : 'New note',
      body: <Field label="Text" name="text" initial={note.text} rows={4} />,
      action: 'Save',
      run: (value) => {
        if (value('text').length > NOTE.letters)
          throw new Error(`A note has room for ${NOTE.letters} characters`)
        this.board.put(id, { ...note, text: value('text') })
      },
    })
  }
}
