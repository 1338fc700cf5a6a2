/** What a deploy is given, and what the admin's home remembers of the last one. */
import * as v from 'valibot'
import type { Storage } from '#sdk'
import { logLevels, plans } from '#shared/api/meter'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { Domain } from '#shared/names'
import { Region, ReplicaCount } from '#shared/ring-map'
import { Count, matching, parse, upTo } from '#shared/schema'
import type { Bindings } from './cloudflare.ts'

const STORAGE_KEY = 'deployment'

/** Short enough that `-gateway` can follow it in one DNS label. */
export const WorkerName = matching(/^[a-z0-9]([a-z0-9-]{0,53}[a-z0-9])?$/, "a Worker's name")
export const BucketName = matching(/^[a-z0-9][a-z0-9-]{1,61}[a-z0-9]$/, "a bucket's name")
export const AccountId = matching(/^[0-9a-f]{32}$/, "an account's id")
export const gatewayModes = ['both', 'in', 'off'] as const

const Settings = v.object({
  name: WorkerName,
  account: v.optional(AccountId),
  host: v.optional(Domain),
  nodes: upTo('foundingNodes', 1),
  replicas: ReplicaCount,
  regions: v.array(Region),
  archive: v.optional(BucketName),
  plan: v.picklist(plans),
  logLevel: v.picklist(logLevels),
  sampleEvery: Count,
  gateway: v.picklist(gatewayModes),
  gatewayHome: v.optional(v.string()),
})
export type Settings = v.InferOutput<typeof Settings>

export async function loadSettings(storage: Storage): Promise<Settings | undefined> {
  const bytes = await storage.get(STORAGE_KEY)
  return bytes && decodeVersioned(Settings, bytes, `the file "${STORAGE_KEY}" in this home`)
}

export function saveSettings(storage: Storage, settings: Settings): Promise<void> {
  return storage.set(STORAGE_KEY, encodeVersioned(settings))
}

/** Named after the domain, so that two organisations in one account do not meet. */
export function defaultName(domain: string): string {
  return `ringpost-${domain.replace(/[^a-z0-9]+/g, '-')}`.slice(0, 55).replace(/-+$/, '')
}

/** Later layers win, wherever they say anything. */
export function settingsFrom(...layers: (Partial<Settings> | undefined)[]): Settings {
  const entries = layers.flatMap((layer) => Object.entries(layer ?? {}))
  const given = Object.fromEntries(entries.filter(([, value]) => value !== undefined))
  const shape = { nodes: 8, replicas: 3, regions: [] }
  const rest = { plan: 'free', logLevel: 'warn', sampleEvery: 500, gateway: 'off' }
  return parse(Settings, { ...shape, ...rest, ...given }, 'the settings')
}

export function variablesOf(settings: Settings): Record<string, string> {
  return {
    RING_NODES: String(settings.nodes),
    RING_REPLICAS: String(settings.replicas),
    RING_REGIONS: settings.regions.join(),
    RING_HOST: settings.host ?? '',
    PLAN: settings.plan,
    LOG_LEVEL: settings.logLevel,
    SAMPLE_EVERY: String(settings.sampleEvery),
  }
}

/** The ring's own word, so that a home that was restored from an old copy undoes nothing. */
export function settingsIn(bindings: Bindings): Partial<Settings> {
  const number = (text?: string): number | undefined => (text ? Number(text) : undefined)
  const found = {
    nodes: number(bindings.RING_NODES),
    replicas: number(bindings.RING_REPLICAS),
    regions: bindings.RING_REGIONS?.split(/[\s,]+/).filter(Boolean),
    host: bindings.RING_HOST || undefined,
    archive: bindings.ARCHIVE,
    plan: bindings.PLAN,
    logLevel: bindings.LOG_LEVEL,
    sampleEvery: number(bindings.SAMPLE_EVERY),
  }
  // One that was spoilt in the dashboard is put right by the deploy.
  const valid = Object.entries(found).filter(([name, value]) =>
    v.is(Settings.entries[name as keyof typeof found], value),
  )
  return Object.fromEntries(valid)
}
