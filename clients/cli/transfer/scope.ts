import type { Command } from 'commander'
import type { Mail } from '#mail'
import type { NamedFolder } from '#mail/internal'
import { only } from '#shared/collections'

export function mailGroupOf(program: Command): Command {
  return only(program.commands.filter((command) => command.name() === 'mail'))
}

/** The one folder that was named, or else all of them. */
export async function openFolders(
  { folders }: Mail,
  chosen: string | undefined,
  options?: { orCached: boolean },
): Promise<NamedFolder[]> {
  const names = chosen === undefined ? (await folders.list(options)).map((it) => it.name) : [chosen]
  return Promise.all(
    names.map(async (name) => ({ name, folder: await folders.open(name, options) })),
  )
}
