/** The outbox's jobs, as this device stores them. */
import * as v from 'valibot'
import { randomId } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import { DAY } from '#shared/limits'
import { Time } from '#shared/schema'
import type { Vault } from './local/vault.ts'

const RECORDS = 'outbox/'
const STAGED = 'staged/'
const TIME_DIGITS = 12

const JobRecord = v.object({
  kind: v.string(),
  created: Time,
  payload: v.unknown(),
  /** Set once it has been refused for good. It is then kept until someone discards it. */
  failed: v.boolean(),
  problem: v.nullable(v.string()),
})
export type JobRecord = v.InferOutput<typeof JobRecord>

let lastJobTime = 0

/** Starts with the time, so that jobs list in the order that they were made. */
export function newJobId(): string {
  lastJobTime = Math.max(lastJobTime + 1, Date.now())
  return lastJobTime.toString(16).padStart(TIME_DIGITS, '0') + randomId().slice(TIME_DIGITS)
}

/** Whatever is stored under this prefix goes when the job does. */
export function stagingOf(id: string): string {
  return `${STAGED}${id}/`
}

/** By id, oldest first. */
export async function readJobs(vault: Vault): Promise<Map<string, JobRecord>> {
  const jobs = (await vault.keys(RECORDS)).map(async (key) => {
    const record = await vault.get(key, JobRecord).catch(unreadableRecord)
    return record ? [[key.slice(RECORDS.length), record] as const] : []
  })
  return new Map((await Promise.all(jobs)).flat())
}

export async function hasJob(vault: Vault, id: string): Promise<boolean> {
  return (await vault.storage.get(RECORDS + id)) !== undefined
}

export function saveJob(vault: Vault, id: string, record: JobRecord): Promise<void> {
  return vault.set(RECORDS + id, record)
}

/** False if another process has finished the job meanwhile. */
export async function updateJob(vault: Vault, id: string, record: JobRecord): Promise<boolean> {
  if (!(await hasJob(vault, id))) return false
  await saveJob(vault, id, record)
  return true
}

export async function deleteJob(vault: Vault, id: string): Promise<void> {
  await vault.delete(RECORDS + id)
  for (const key of await vault.keys(stagingOf(id))) await vault.delete(key)
}

/** Left by a process that died before it had saved its job, or while it cleared it away. */
export async function dropAbandonedStaging(
  vault: Vault,
  jobs: ReadonlyMap<string, JobRecord>,
): Promise<void> {
  for (const key of await vault.keys(STAGED)) {
    const id = key.split('/')[1] ?? ''
    const made = Number.parseInt(id.slice(0, TIME_DIGITS), 16)
    if (made < Date.now() - DAY && !jobs.has(id)) await vault.delete(key)
  }
}

/** It holds up no other job. A damaged one is shown as failed, and a newer one waits for its release. */
function unreadableRecord(error: unknown): JobRecord {
  if (!(error instanceof RingpostError)) throw error
  const failed = error.code !== 'unsupported_format'
  return { kind: 'unreadable', created: 0, payload: null, failed, problem: error.message }
}
