import * as v from 'valibot'
import { Count } from './schema.ts'

/** Null is no limit. Over either, reading and deleting still work. */
export const Quota = v.object({ bytes: v.nullable(Count), writesPerMinute: v.nullable(Count) })
export type Quota = v.InferOutput<typeof Quota>

export const NO_QUOTA: Quota = { bytes: null, writesPerMinute: null }
