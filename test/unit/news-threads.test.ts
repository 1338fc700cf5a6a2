import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { threadsOf } from '#news'
import { fromUtf8 } from '#shared/bytes'
import { composePost } from '../../clients/apps/news/article.ts'
import { postLog } from '../../clients/apps/news/post-log.ts'

const id = fc.constantFrom('<a>', '<b>', '<c>', '<d>')
const summary = fc.record({
  messageId: fc.option(id),
  inReplyTo: fc.option(id),
  references: fc.array(id, { maxLength: 3 }),
})
const record = fc.oneof(
  summary.map((it) => ({ type: 'post', article: { summary: it } })),
  fc.record({ type: fc.constant('cancel'), number: fc.nat(8) }),
)
const step = fc.record({ record, author: fc.constantFrom('ada', 'bob') })

function replay(steps) {
  const state = postLog.initial()
  for (const { record, author } of steps) postLog.apply(state, record, { author, time: 0 })
  return state
}

const standing = ({ entries }) => [...entries.values()].filter(({ article }) => article)

test('whatever posts claim, each is listed once, after its parent and one level deeper', async () => {
  await fc.assert(
    fc.property(fc.array(step, { maxLength: 30, size: 'max' }), (steps) => {
      const posts = standing(replay(steps))
      const listed = threadsOf(posts).flatMap((thread) => thread.posts)
      const numbers = (some) => some.map(({ number }) => number).sort((a, b) => a - b)
      expect(numbers(listed)).toEqual(numbers(posts))
      for (const [index, { parent, depth }] of listed.entries()) {
        const place = listed.findIndex(({ number }) => number === parent)
        expect(place).toBeLessThan(index)
        expect(depth).toBe((listed[place]?.depth ?? -1) + 1)
      }
    }),
  )
})

test("nothing that one member appends changes another's posts", async () => {
  await fc.assert(
    fc.property(fc.array(step), fc.array(record), (steps, later) => {
      const ofAda = (state) => standing(state).filter(({ author }) => author === 'ada')
      const meddling = later.map((it) => ({ record: it, author: 'bob' }))
      expect(ofAda(replay([...steps, ...meddling]))).toEqual(ofAda(replay(steps)))
    }),
  )
})

test('a Message-ID that is used again takes over no replies', () => {
  const post = (messageId, inReplyTo) => ({
    author: 'ada',
    record: { type: 'post', article: { summary: { messageId, inReplyTo, references: [] } } },
  })
  const { entries } = replay([post('<a>', null), post('<a>', null), post('<b>', '<a>')])
  expect(entries.get(3).parent).toBe(1)
})

test('a very deep thread is arranged', () => {
  const chain = Array.from({ length: 20_000 }, (_, n) => ({ number: n + 1, parent: n, thread: 1 }))
  expect(threadsOf(chain)[0].posts.at(-1).depth).toBe(19_999)
})

test('a reply names its grandparent, though the parent has no References', () => {
  const parent = { subject: 'Hi', messageId: '<b@x>', inReplyTo: '<a@x>', references: [] }
  const reply = composePost('ada@example.test', { text: '' }, parent)
  expect(fromUtf8(reply)).toContain('References: <a@x> <b@x>\r\n')
})
