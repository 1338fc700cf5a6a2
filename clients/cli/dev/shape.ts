import { join } from 'node:path'
import * as v from 'valibot'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { Count } from '#shared/schema'
import { newerFormat, STORAGE_VERSION } from '#shared/versions'
import { UsageError } from '../errors.ts'
import { FileStorage } from '../file-storage.ts'
import { warn } from '../output.ts'

const Shape = v.object({ nodes: Count, replicas: Count })
export type Shape = v.InferOutput<typeof Shape>

/** `storage` is that of the newest release that has run the ring. */
const SavedShape = v.object({ ...Shape.entries, storage: Count })

const SHAPE_KEY = 'ring/shape'

export function shapeFrom({ nodes = 8, replicas = nodes < 3 ? 1 : 3 }: Partial<Shape>): Shape {
  if (nodes >= replicas) return { nodes, replicas }
  throw new UsageError(`${replicas} replicas need at least ${replicas} nodes`)
}

/** A ring's variables stay what they were when it was founded, as they do in a deployment. */
export async function lastingShape(
  directory: string,
  wanted: Shape,
  given: Partial<Shape>,
): Promise<Shape> {
  const storage = new FileStorage(directory)
  const saved = await storage.get(SHAPE_KEY)
  const shape = saved
    ? decodeVersioned(SavedShape, saved, join(directory, SHAPE_KEY))
    : { ...wanted, storage: 0 }
  if (shape.storage > STORAGE_VERSION)
    throw newerFormat(`The ring in ${directory}`, shape.storage, STORAGE_VERSION)
  if (shape.storage < STORAGE_VERSION)
    await storage.set(SHAPE_KEY, encodeVersioned({ ...shape, storage: STORAGE_VERSION }))
  const { nodes = shape.nodes, replicas = shape.replicas } = given
  if (nodes !== shape.nodes || replicas !== shape.replicas) {
    warn('--nodes and --replicas shape only a new ring. Resize this one with `ringpost ring add`')
  }
  return shape
}
