/** What mail to a large nested list costs, when it is interrupted halfway and then resumed. */
import { randomBytes } from 'node:crypto'
import { Mail } from '#mail'
import { inGroups, sum } from '#shared/collections'
import { mailUser, received } from '../support/mail.ts'
import { Network } from '../support/network.ts'
import { startRing } from '../support/ring.ts'
import { atLeast, atMost, type Figures, inParallel, timed } from './harness.ts'

const MEMBERS = Number(process.env.LIST_MEMBERS ?? 1000)
const TEAM_SIZE = 100
const BODY_BYTES = 100_000

export default async function list(): Promise<Figures> {
  const ring = await startRing()
  try {
    const names = Array.from({ length: MEMBERS - 1 }, (_, index) => `member${index}`)
    await inParallel(names.length, 8, (index) => ring.user(names[index]))
    const [alice, last] = [await mailUser(ring, 'alice'), await mailUser(ring, 'last')]
    const teams = inGroups([...names, 'last'], { count: TEAM_SIZE })
    for (const [index, members] of teams.entries())
      await ring.admin.groups.create(`team${index}`, { members })
    await ring.admin.groups.create('all', { members: teams.map((_, index) => `team${index}`) })

    const network = new Network()
    const options = { fetch: network.fetch, retries: 0 }
    const attachments = [{ filename: 'plan.bin', content: randomBytes(BODY_BYTES) }]
    let reachedAtFirst = 0
    const onProgress = ({ done }: { done: number }): void => {
      reachedAtFirst = done
      network.down = done >= MEMBERS / 2
    }
    const mail = await alice.openMail(options)
    const sendMs = await timed(() =>
      mail.send({ to: ['all'], subject: 'Plan', text: '', attachments }, { onProgress }),
    )
    const requestsAtFirst = network.exchanges.length
    network.down = false
    const ringpost = await alice.open(options)
    new Mail(ringpost)
    const resumeMs = await timed(() => ringpost.outbox.flush())

    const blocks = network.requestsTo('blocks/put').flatMap((it) => it.blocks)
    const figures = {
      requests: network.exchanges.length,
      bodyCopies: Math.round(sum(blocks.map(({ length }) => length)) / BODY_BYTES),
      noticesPushed: sum(network.requestsTo('queues/push').map(({ pushes }) => pushes.length)),
      copiesOfLastMember: (await received(last.mail)).length,
    }
    return {
      members: MEMBERS,
      reachedAtFirst,
      requestsAtFirst,
      sendMs,
      resumeMs,
      ...figures,
      targets: {
        requests: atMost(figures.requests, 50),
        bodyCopies: atMost(figures.bodyCopies, 1),
        noticesPushed: atMost(figures.noticesPushed, MEMBERS),
        copiesOfLastMember: atLeast(figures.copiesOfLastMember, 1),
      },
    }
  } finally {
    await ring.stop()
  }
}
