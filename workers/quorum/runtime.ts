import type { Batch } from '#shared/batch'
import type { Head } from '#shared/head'
import { SECOND } from '#shared/limits'
import type { NodeInfo, Region, RingMap } from '#shared/ring-map'
import type { Message } from '../protocol/operations.ts'

export type NodeAddress = Pick<NodeInfo, 'name' | 'region'>

/** The ring's shape when it is first used. */
export interface Founding {
  nodes: number
  k: 1 | 3 | 5
  regions: Region[]
}

/** The RingMap object: one value, changed by compare-and-set. */
export interface MapRegister {
  read(): Promise<RingMap | null>
  /** Stores `map` if the current epoch is `expected` (0 for none). Returns the current map. */
  replace(expected: number, map: RingMap): Promise<RingMap | null>
}

/** Checks signatures and rights on what only a minority of replicas claims to hold. */
export interface Vouching {
  head(address: string, head: Head): Promise<boolean>
  batch(queue: string, batch: Batch): Promise<boolean>
}

/** A bucket of blocks, by handle. */
export interface Archive {
  get(handle: string): Promise<Uint8Array | null>
  put(handle: string, bytes: Uint8Array): Promise<unknown>
  delete(handles: string[]): Promise<unknown>
}

/** All that quorums and repair need from outside, so that they run on Workers or in a simulation. */
export interface Runtime {
  founding: Founding
  register: MapRegister
  vouch: Vouching
  archive?: Archive
  /** May reject, with `overloaded` set on the error if so, or never settle. */
  send(node: NodeAddress, message: Message): Promise<unknown>
  /** Asks for a Mender to run soon: a node's, by its name, or `RESIZER`. */
  wake(mender: string): Promise<void>
  /** Tells relays that their subjects have changed. Without it, nobody is told. */
  announce?(changes: { subject: string; relays: number[]; event?: Uint8Array }[]): Promise<void>
  /** A running count of calls to objects, which the platform limits for each request or alarm. */
  callsMade(): number
  /** On Workers this stands still between I/O, so it can't bound a loop. */
  now(): number
  /** Returns a function that cancels the timer. */
  setTimer(ms: number, callback: () => void): () => void
  random(): number
  randomId(): string
  /** Keeps work going after the answer has left. The promise never rejects. */
  background(work: Promise<unknown>): void
}

/** The Mender that carries out changes to the map, rather than looking after one node. */
export const RESIZER = 'resizer'

const WAKE_DEADLINE_MS = 4 * SECOND

function sleep(runtime: Runtime, ms: number): Promise<void> {
  return new Promise((resolve) => runtime.setTimer(ms, resolve))
}

/** A random pause that grows with each collision, so that rivals stop meeting. */
export function backOff(runtime: Runtime, collisions: number): Promise<void> {
  return sleep(runtime, runtime.random() * Math.min(4 * 2 ** collisions, 250))
}

/** Settles as `work` does, or resolves to `undefined` once `ms` have passed. */
export function unlessLate<T>(
  runtime: Runtime,
  ms: number,
  work: Promise<T>,
): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = runtime.setTimer(ms, () => resolve(undefined))
    work.then(resolve, reject).finally(cancel)
  })
}

/** Wakes a Mender. False if it did not answer, which leaves the work to its daily alarm. */
export async function wakeMender(runtime: Runtime, name: string): Promise<boolean> {
  const woken = runtime.wake(name).then(
    () => true,
    () => false,
  )
  return (await unlessLate(runtime, WAKE_DEADLINE_MS, woken)) === true
}

/** Runs work whose failure is made good by repair, without waiting for it. */
export function bestEffort(runtime: Runtime, work: Promise<unknown>): void {
  runtime.background(work.catch(() => undefined))
}
