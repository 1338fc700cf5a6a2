/**
 * Which groups and shares name whom, so that an account can find what it has a part in. A mention is
 * recorded before the write that makes it and is never taken back: it says only where to look.
 */
import { unique } from '#shared/collections'
import { isAccount } from '#shared/directory/closure'
import { labelledHash } from '#shared/hash'
import type { Locator } from '#shared/head'
import { nameOf } from '#shared/names'
import { addMarks, listAllMarks } from '../quorum/listing.ts'
import type { View } from '../quorum/view.ts'

const GROUP = 'group/'

export class Mentions {
  readonly #view: View
  readonly #authority: string

  constructor(view: View, authority: string) {
    this.#view = view
    this.#authority = authority
  }

  byGroup(name: string, members: string[]): Promise<void> {
    return this.#add(members, GROUP + name)
  }

  byShare({ owner, label }: Locator, members: string[]): Promise<void> {
    return this.#add(members, `${label}/${owner}`)
  }

  /** The shares that have ever named `account`, or a group that it has been in at any depth. */
  async sharesOf(account: string, labelPrefix: string): Promise<Locator[]> {
    const reached = new Set([nameOf(account)])
    for (let level = [...reached]; level.length > 0; ) {
      const groups = (await this.#list(level, GROUP)).map((it) => it.slice(GROUP.length))
      level = groups.filter((it) => !reached.has(it))
      for (const name of level) reached.add(name)
    }
    const marks = (await this.#list([...reached], labelPrefix)).filter(
      (it) => !it.startsWith(GROUP),
    )
    return marks.map((mark) => {
      const slash = mark.lastIndexOf('/')
      return { owner: mark.slice(slash + 1), label: mark.slice(0, slash) }
    })
  }

  #add(members: string[], mark: string): Promise<void> {
    const sets = unique(members.filter(isAccount).map((it) => this.#setOf(nameOf(it))))
    return addMarks(this.#view, sets, mark)
  }

  async #list(names: string[], prefix: string): Promise<string[]> {
    const sets = names.map((name) => this.#setOf(name))
    return unique(await listAllMarks(this.#view, sets, prefix))
  }

  #setOf(name: string): string {
    return labelledHash('mentions', this.#authority, name)
  }
}
