import { ALL_REGISTRIES } from '#shared/api/heads'
import { registryOf } from '#shared/directory/change'
import type { Entry } from '#shared/directory/entry'
import { listNames } from '../paging.ts'
import type { Session } from '../session.ts'

/** The entries at `registry@DOMAIN`, ours and peers' alike. The edge could leave one out. */
export async function allRegistries({ connection, directory }: Session): Promise<Entry[]> {
  const names = (await listNames(connection, ALL_REGISTRIES)).filter((it) => it === registryOf(it))
  return (await directory.lookup(names, { maxAge: 0 })).filter((entry) => entry !== null)
}
