import { randomId } from '#shared/bytes'
import { encode } from '#shared/cbor'
import { hashSync } from '#shared/hash'
import type { Schema } from '#shared/schema'
import type { Vault } from '../local/vault.ts'
import { backOff, sleep } from '../waiting.ts'

/** After so many, the rivals are taken to be what dead processes left behind. */
const MAX_CLASHES = 8

/**
 * Gives the same value to all the processes that share a storage, which has no compare-and-set.
 * Each writes its proposal under `prefix` and then reads the others'. One that finds no rival has
 * won, and leaves its proposal for any latecomer to find. One that does steps back, and adopts it.
 */
export async function agreeOn<T extends object>(
  vault: Vault,
  prefix: string,
  schema: Schema<T>,
  propose: () => Promise<T>,
): Promise<T> {
  const proposals = async (): Promise<T[]> => {
    const all = await Promise.all((await vault.keys(prefix)).map((key) => vault.get(key, schema)))
    return all.filter((it) => it !== undefined)
  }
  const decided = await vault.get(`${prefix}decided`, schema)
  if (decided !== undefined) return decided

  const ownKey = prefix + randomId()
  let value: T = await propose()
  for (let clashes = 0; clashes < MAX_CLASHES; clashes++) {
    await vault.set(ownKey, value)
    const own = hashSync(encode(value))
    if ((await proposals()).every((it) => hashSync(encode(it)) === own)) break
    await vault.delete(ownKey)
    await sleep(backOff(clashes, 10, 500))
    value = (await proposals())[0] ?? value
  }
  await vault.set(`${prefix}decided`, value)
  return value
}
