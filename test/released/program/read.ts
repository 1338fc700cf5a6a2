/** Reads all that a sample holds, through the public interface, and changes none of it. */
import * as Y from 'yjs'
import { Calendars } from '#calendar'
import { Chat } from '#chat'
import { Mail } from '#mail'
import { News } from '#news'
import { fromUtf8 } from '#shared/bytes'
import { YjsProvider } from '#yjs'
import { lines } from '../../support/lines.ts'
import { digest } from '../../support/mail.ts'

const each = (items, read) => Promise.all(items.map(read))

/** A release that stores more kinds of data adds them here, for the samples that have them. */
export async function contentsOf({ alice, bob }) {
  const contents = {
    directory: await directoryOf(alice),
    mail: { alice: await mailOf(alice), bob: await mailOf(bob) },
    outbox: await each([alice, bob], async ({ outbox }) =>
      (await outbox.list()).map(({ id, kind, state }) => ({ id, kind, state })),
    ),
    queue: await queueOf(alice),
    topics: await alice.topics.list(),
    log: (await alice.log('diary', lines).read()).join(),
    document: await alice.channels.open('scores').document.get(),
    yjs: await yjsOf(bob),
    chat: await each(['alice/general', '@bob'], (address) => chatOf(alice, address)),
    news: await newsOf(alice),
    calendar: await calendarOf(bob),
  }
  return JSON.parse(
    JSON.stringify(contents, (_, it) => (it instanceof Map ? Object.fromEntries(it) : it)),
  )
}

async function directoryOf({ names, groups, devices, grants, contacts, peers }) {
  return {
    names: await names.list(),
    staff: await groups.members('staff', { closure: true }),
    devices: await devices.list(),
    grants: await grants.list(),
    blocked: await contacts.blocked(),
    peer: await peers.get('peer.test'),
  }
}

async function mailOf(ringpost) {
  const mail = new Mail(ringpost)
  const folders = await each(await mail.folders.list(), async ({ name }) => {
    const folder = await mail.folders.open(name)
    const messages = await each(await folder.list(), async (message) => {
      const { uid, subject, signer, flags, received, size } = message
      return { uid, subject, signer, flags, received, size, sha256: digest(await folder.read(uid)) }
    })
    return [name, messages]
  })
  return {
    folders: Object.fromEntries(folders),
    subscriptions: await mail.folders.subscriptions(),
    hasNewMail: await mail.hasNewMail(),
    pgp: (await mail.pgp.list()).map(({ address, fingerprint }) => ({ address, fingerprint })),
  }
}

/** Not the delayed entry, which shows only once its time has come. */
async function queueOf({ queues }) {
  const queue = queues.open('orders')
  return {
    settings: await queues.settings('orders'),
    next: await queue.peek({ count: 2 }),
    dead: await queue.deadLetters.peek({ count: 9 }),
  }
}

async function yjsOf({ spaces }) {
  const provider = new YjsProvider(spaces.open('alice/sketch').channel('board'), new Y.Doc())
  await provider.synced.finally(() => provider.destroy())
  return provider.doc.getText('title').toString()
}

async function chatOf(ringpost, address) {
  const conversation = new Chat(ringpost).open(address)
  const messages = await each(
    await conversation.history(),
    async ({ attachments, ...message }) => ({
      ...message,
      files: await each(attachments, async (it) =>
        fromUtf8(await ringpost.store.get(it.reference)),
      ),
    }),
  )
  return { messages, members: await conversation.members(), read: await conversation.lastRead() }
}

async function newsOf(ringpost) {
  const group = await new News(ringpost).open('alice/notes')
  return each(group.posts, async ({ number, subject, signer, parent, unread }) => {
    return { number, subject, signer, parent, unread, sha256: digest(await group.read(number)) }
  })
}

async function calendarOf(ringpost) {
  const view = await new Calendars(ringpost).open('alice/team').read()
  const occurrences = view.occurrences({ from: '2026-03-01', to: '2026-05-01' })
  return {
    details: view.details,
    items: [...view.items.values()].map(({ text }) => text),
    occurrences: occurrences.map(({ summary, start }) => ({ summary, start })),
  }
}
