import {
  type Action,
  type Basis,
  type ChangeBody,
  entryLocator,
  entryScope,
} from '#shared/directory/change'
import type { Head } from '#shared/head'
import { EMPTY_LOG, extendLog, LogShape } from '#shared/log'
import { parse } from '#shared/schema'
import type { Connection } from '../connection.ts'
import type { Heads, HeadWrite } from '../heads.ts'
import type { Voice } from '../transport.ts'

export interface Proposal {
  name: string
  base: Head | null
  action: Action
  basis: Basis
  voice: Voice
  resume?: HeadWrite['resume']
}

/** Signs one change on top of `base`, and tries once to make it the entry's next version. */
export async function proposeChange(
  connection: Connection,
  heads: Heads,
  { name, base, action, basis, voice, resume }: Proposal,
): Promise<{ won: boolean; head: Head }> {
  const before = base ? parse(LogShape, base.content, `the entry of ${name}`) : EMPTY_LOG
  const change: ChangeBody = {
    previous: before.chain,
    time: connection.now(),
    by: voice.by,
    basis,
    action,
  }
  const frames = [
    await voice.signer.signBody(entryScope('change', connection.authority, name), change),
  ]
  const { log } = await extendLog(before, frames)
  return heads.write({ locator: entryLocator(name), base, content: log, frames, voice, resume })
}
