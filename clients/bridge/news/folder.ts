import type { Mail } from '#mail'
import type { Group, Post } from '#news'
import { toUtf8 } from '#shared/bytes'
import { zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { byHalving } from '#shared/halving'
import type { FlagChange, FolderIndex, NewMessage, StoredFolder } from '../imap/index.ts'
import { DELETED } from '../imap/wire/flags.ts'
import { copyBytes } from '../ring/copying.ts'
import { Followed } from '../ring/followed.ts'
import { withOneTrace } from '../ring/trace.ts'
import { checkAuthors } from '../smtp/submission.ts'
import { IndexOfPosts } from './index-of-posts.ts'

/** A news group, as the IMAP server wants it. A post's number is its UID. */
export class NewsFolder implements StoredFolder {
  readonly access = 'post'
  readonly id: string
  readonly #group: Group
  readonly #mail: Mail
  readonly #index: IndexOfPosts
  readonly #followed: Followed

  constructor(group: Group, mail: Mail, onError: (error: unknown) => void) {
    this.id = `news/${group.id}`
    this.#group = group
    this.#mail = mail
    this.#index = new IndexOfPosts(group)
    this.#followed = new Followed({
      read: (options) => group.list(options),
      follow: (signal) => group.watch({ signal }),
      onError,
    })
  }

  get index(): FolderIndex {
    return this.#index.current
  }

  changedSince(): null {
    return null
  }

  refresh(): Promise<void> {
    return this.#followed.refresh()
  }

  watch(listener: () => void): () => void {
    return this.#followed.watch(listener)
  }

  /** Nobody can delete another's post, so one that is broken must not stop a whole sync. */
  async read(uids: number[]): Promise<Map<number, Uint8Array>> {
    const posts = uids.filter((uid) => this.#has(uid)).map((uid) => this.#group.get(uid))
    const read = await byHalving<Post, [number, Uint8Array]>(posts, {
      codes: ['missing_block', 'damaged_block', 'undecryptable', 'malformed'],
      work: async (some) => {
        const left = some.filter(({ number }) => this.#has(number))
        const raws = await this.#group.readAll(left.map(({ number }) => number))
        return zip(left, raws).map(([post, raw]) => [post.number, withOneTrace(raw, post.trace)])
      },
      onBad: async (post, error) => {
        // It may just have been cancelled.
        await this.refresh()
        return this.#has(post.number) ? [[post.number, standInFor(post, error)]] : []
      },
    })
    return new Map(read)
  }

  /** From must be the user's own, which also keeps a stray drag from publishing someone's mail. */
  async append(messages: NewMessage[]): Promise<number[]> {
    for (const { raw } of messages) await checkAuthors(this.#mail, raw)
    const uids = await this.#followed.announced(this.#group.postRaw(messages.map(({ raw }) => raw)))
    // They are posted now, and a NO would have the program post them again.
    await Promise.allSettled(
      zip(uids, messages).map(([uid, message]) => {
        const flags = message.flags.filter((flag) => flag !== DELETED)
        return flags.length > 0 && this.setFlags([uid], { mode: 'add', flags })
      }),
    )
    return uids
  }

  async setFlags(uids: number[], change: FlagChange): Promise<number[]> {
    const { unchangedSince = Infinity } = change
    const modified = new Set<number>()
    const onlyIf = (uid: number): boolean => {
      if ((this.index.entries.get(uid)?.modSeq ?? 0) > unchangedSince) modified.add(uid)
      return !modified.has(uid)
    }
    await this.#followed.announced(this.#group.setFlagsIf(uids, { ...change, onlyIf }))
    return [...modified]
  }

  copy(uids: number[], target: StoredFolder): Promise<number[]> {
    return copyBytes(this, uids, target)
  }

  async move(): Promise<never> {
    return this.remove()
  }

  async remove(): Promise<never> {
    throw new RingpostError('forbidden', 'To withdraw a post, run: ringpost news cancel')
  }

  #has(uid: number): boolean {
    return this.index.entries.has(uid)
  }
}

function standInFor({ signer }: Post, { code }: RingpostError): Uint8Array {
  const header = `Ringpost-Signer: none\r\nSubject: A post that cannot be read\r\n`
  return toUtf8(`${header}\r\nThe post by ${signer} cannot be read (${code}).\r\n`)
}
