import { Fragment, type TargetedKeyboardEvent } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import type { Message } from '#chat'
import { MINUTE } from '#shared/limits'
import { reportBackground, ringpost } from '../client.ts'
import { reachable } from '../device/network.ts'
import { formatTime } from '../format.ts'
import { Button } from '../ui/button.tsx'
import { useAction } from '../ui/hooks.ts'
import { Empty, Notice } from '../ui/states.tsx'
import { MessageRow, Unsent } from './message.tsx'
import { sending } from './sending.ts'
import type { Shown, Transcript } from './transcript.ts'

/** Messages of one sender that are closer than this share a heading. */
const RUN_MS = 5 * MINUTE
const NEAR_END_PX = 80

/** Its scroller is laid out in reverse, so it starts at the end and stays there as messages come. */
export function Messages({ transcript, shown }: { transcript: Transcript; shown: Shown }) {
  const { conversation } = transcript
  const { messages, hasEarlier, readTo } = shown
  const scroller = useRef<HTMLDivElement>(null)
  const [atEnd, setAtEnd] = useState(true)
  const newest = messages.at(-1)?.number ?? 0
  const isLive = readTo !== undefined
  const opened = useRef(0)
  if (isLive) opened.current ||= newest + 1
  const firstNew = messages.find(
    ({ number, author }) =>
      isLive && number > readTo && number < opened.current && author !== ringpost.account,
  )
  const toEnd = () => scroller.current?.scrollTo({ top: 0 })

  const [isSending, canMark] = [sending.value.length > 0, isLive && atEnd && reachable.value]
  useEffect(() => void (isSending && toEnd()), [isSending])
  useEffect(() => {
    if (!canMark || newest === 0) return
    const mark = () => document.hidden || conversation.markRead(newest).catch(reportBackground)
    void mark()
    document.addEventListener('visibilitychange', mark)
    return () => document.removeEventListener('visibilitychange', mark)
  }, [newest, canMark])

  return (
    <div class="chat-history">
      <div
        ref={scroller}
        class="scroll"
        role="log"
        aria-label="Messages"
        // biome-ignore lint/a11y/noNoninteractiveTabindex: it is scrolled by keyboard
        tabIndex={0}
        onKeyDown={jump}
        onScroll={({ currentTarget }) => setAtEnd(currentTarget.scrollTop > -NEAR_END_PX)}
      >
        <div class="chat-messages">
          {hasEarlier && <Earlier transcript={transcript} />}
          {!isLive && !reachable.value && (
            <p class="chat-rule">Earlier and newer messages need the ring</p>
          )}
          {messages.length === 0 && (
            <Empty icon="lock" title="No messages yet">
              What is said here is encrypted for its members alone.
            </Empty>
          )}
          {messages.map((message, at) => {
            const before = messages[at - 1]
            const newDay = !before || dayOf(before) !== dayOf(message)
            const follows =
              !newDay &&
              message !== firstNew &&
              before.author === message.author &&
              message.time - before.time < RUN_MS
            return (
              <Fragment key={message.number}>
                {newDay && <p class="chat-rule">{dayOf(message)}</p>}
                {message === firstNew && <p class="chat-rule new">New</p>}
                <MessageRow address={conversation.address} message={message} follows={follows} />
              </Fragment>
            )
          })}
          <Unsent address={conversation.address} messages={messages} />
        </div>
      </div>
      {!atEnd && (
        <Button class="chat-to-end" onClick={toEnd}>
          Go to the newest
        </Button>
      )}
    </div>
  )
}

/** Browsers disagree on which way these keys lead in a reversed scroller. */
function jump(event: TargetedKeyboardEvent<HTMLElement>): void {
  const { key, currentTarget: scroller, defaultPrevented } = event
  if (defaultPrevented || (key !== 'Home' && key !== 'End')) return
  event.preventDefault()
  scroller.scrollTo({ top: key === 'Home' ? -scroller.scrollHeight : 0 })
}

/** Loads a page when it comes into view. */
function Earlier({ transcript }: { transcript: Transcript }) {
  const { run, busy, problem } = useAction()
  const edge = useRef<HTMLDivElement>(null)
  const load = () => run(() => transcript.loadEarlier())
  useEffect(() => {
    const observer = new IntersectionObserver((seen) => seen.at(-1)?.isIntersecting && load())
    if (edge.current) observer.observe(edge.current)
    return () => observer.disconnect()
  }, [])
  return (
    <div ref={edge} class="chat-earlier">
      {problem && <Notice tone="danger">{problem}</Notice>}
      <Button look="quiet" busy={busy} onClick={load}>
        Earlier messages
      </Button>
    </div>
  )
}

function dayOf({ time }: Message): string {
  const day = formatTime(time, 'date')
  return day === formatTime(Date.now(), 'date') ? 'Today' : day
}
