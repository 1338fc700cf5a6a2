/** Who held each name when the account first dealt with it, and whom the account has blocked. */
import * as v from 'valibot'
import type { Entry } from '#shared/directory/entry'
import { Account, Name, nameOf } from '#shared/names'
import { parse } from '#shared/schema'
import type { LogType } from '../log/projection.ts'

/** `origin` is the claim that a person's keys descend from. A group or an alias has none. */
export const Pin = v.object({ account: Account, origin: v.nullable(v.string()) })
export type Pin = v.InferOutput<typeof Pin>

const ContactRecord = v.variant('type', [
  v.object({ type: v.picklist(['meet', 'accept']), pin: Pin }),
  v.object({ type: v.picklist(['block', 'unblock']), name: Name }),
])
export type ContactRecord = v.InferOutput<typeof ContactRecord>

export interface ContactState {
  /** By name. */
  pins: Map<string, Pin>
  blocked: Set<string>
}

const Saved = v.object({ pins: v.array(Pin), blocked: v.array(Name) })

export const contactLog: LogType<ContactState, ContactRecord> = {
  record: ContactRecord,
  initial: () => ({ pins: new Map(), blocked: new Set() }),
  apply({ pins, blocked }, record) {
    if ('pin' in record) {
      const name = nameOf(record.pin.account)
      if (record.type === 'accept' || !pins.has(name)) pins.set(name, record.pin)
    } else if (record.type === 'block') blocked.add(record.name)
    else blocked.delete(record.name)
  },
  save: ({ pins, blocked }) => ({ pins: [...pins.values()], blocked: [...blocked] }),
  load(saved) {
    const { pins, blocked } = parse(Saved, saved, 'the contacts')
    return { pins: byName(pins), blocked: new Set(blocked) }
  },
}

export function byName(pins: readonly Pin[]): Map<string, Pin> {
  return new Map(pins.map((pin) => [nameOf(pin.account), pin]))
}

export function pinOf(entry: Entry): Pin {
  return { account: entry.account, origin: entry.type === 'person' ? entry.origin : null }
}

/** Whether `entry` is somebody other than the one who was pinned under its name. */
export function isNewHolder(pins: ReadonlyMap<string, Pin>, entry: Entry): boolean {
  const [pin, now] = [pins.get(entry.name), pinOf(entry)]
  return pin !== undefined && (pin.account !== now.account || pin.origin !== now.origin)
}
