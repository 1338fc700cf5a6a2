/** Either of two people may make the space that they talk in. If both do, they must agree on one. */
import * as v from 'valibot'
import { type EntryInfo, type LogType, type Ringpost, RingpostError, type Space } from '#sdk'
import { hasCode } from '#shared/errors'
import { MINUTE } from '#shared/limits'
import { parse } from '#shared/schema'
import { directSpaceName } from './addresses.ts'

const Choice = v.object({ here: v.nullable(v.boolean()) })
type Choice = v.InferOutput<typeof Choice>

/** Whether the conversation is in the space that holds this log. The first record settles it. */
const choiceLog: LogType<Choice, Choice> = {
  record: Choice,
  initial: () => ({ here: null }),
  apply(state, { here }) {
    state.here ??= here
  },
  save: (state) => state,
  load: (saved) => parse(Choice, saved, 'the choice'),
}

export async function personCalled(ringpost: Ringpost, name: string): Promise<EntryInfo> {
  const entry = await ringpost.names.lookup(name, { maxAge: MINUTE })
  if (entry?.type === 'person') return entry
  if (!entry || entry.type === 'deleted')
    throw new RingpostError('unknown_name', `There is nobody called ${name}`)
  throw new RingpostError('malformed', `${name} is not a person. Make a room to talk with a group`)
}

/**
 * Makes it if need be. The space whose name sorts first is used, unless the second was seen to exist
 * before it did. That is written into the second by compare-and-set, so only one answer can stand.
 */
export async function directSpace(ringpost: Ringpost, other: EntryInfo): Promise<Space> {
  const { spaces } = ringpost
  const own = directSpaceName(ringpost.name, other.account)
  const [first = own, second = own] = [own, directSpaceName(other.name, ringpost.account)].sort()
  const exists = (name: string): Promise<boolean> =>
    spaces.settings(name).then(
      () => true,
      (error: unknown) =>
        hasCode(error, 'not_found', 'forbidden') ? false : Promise.reject(error),
    )

  let hasFirst = await exists(first)
  let hasSecond = await exists(second)
  if (!hasFirst && !hasSecond) {
    await spaces.create(own, { writers: [other.name] }).catch((error: unknown) => {
      if (!hasCode(error, 'already_exists')) throw error
    })
    hasSecond = own === second || (await exists(second))
  }
  if (!hasSecond) return spaces.open(first)

  hasFirst ||= await exists(first)
  const space = spaces.open(second)
  const choice = await withKey(ringpost, space, () => space.log('choice', choiceLog))
  await choice.update(({ here }) => (here === null ? [{ here: !hasFirst }] : []))
  return choice.state.here || !hasFirst ? space : spaces.open(first)
}

/** A space whose maker was cut short has no key yet, and any member can give it one. */
export function withKey<T>(ringpost: Ringpost, space: Space, use: () => Promise<T>): Promise<T> {
  return use().catch(async (error: unknown) => {
    if (!hasCode(error, 'awaiting_key')) throw error
    await ringpost.spaces.reseal(space.name)
    return use()
  })
}

/** As for mail: nothing goes to a name that has passed to someone new, until that is accepted. */
export async function checkCorrespondent({ contacts }: Ringpost, name: string): Promise<void> {
  const { standing } = await contacts.check(name)
  if (standing === 'new') await contacts.accept(name)
  if (standing !== 'changed') return
  throw new RingpostError(
    'identity_changed',
    `${name} now belongs to someone new. Nothing is sent to it until that is accepted`,
  )
}
