import { unique } from '#shared/collections'
import { formatRecent, plain } from '../format.ts'
import { href } from '../router.ts'
import { Avatar } from '../ui/avatar.tsx'
import { Icon } from '../ui/icon.tsx'
import { Badge } from '../ui/states.tsx'
import { titleOfFolder } from './account.ts'
import { isFlagged, isUnread, type Thread, timeOf } from './threads.ts'
import { trustOf } from './trust.ts'

interface ThreadRowProps {
  thread: Thread
  open: boolean
  ticked: boolean
  showFolder: boolean
  onTick(range: boolean): void
}

export function ThreadRow({ thread, open, ticked, showFolder, onTick }: ThreadRowProps) {
  const { folder, messages, newest } = thread
  const outgoing = folder === 'sent' || folder === 'drafts'
  const people = outgoing ? newest.to : messages.toReversed().flatMap(({ sender }) => sender ?? [])
  const names = unique(people.map(({ name, address }) => plain(name || address))).join(', ')
  const subject = plain(newest.subject) || '(no subject)'
  const unread = messages.some(isUnread)
  // One message from outside marks the whole conversation.
  const trust = trustOf(messages.find(({ outside }) => outside) ?? newest)
  return (
    <div class={`thread ${unread ? 'unread' : ''} ${open || ticked ? 'chosen' : ''}`}>
      <label class="tick">
        <input
          type="checkbox"
          aria-label={`Select ${subject}`}
          checked={ticked}
          onClick={({ shiftKey }) => onTick(shiftKey)}
        />
        <Avatar address={people[0]?.address ?? ''} name={people[0]?.name} />
        <Icon name="check" />
      </label>
      <a href={href('mail', folder, newest.uid)} aria-current={open}>
        <span class="line">
          {unread && <span class="unseen">Unread</span>}
          <span class="who clipped">
            {outgoing ? `To ${names || 'nobody'}` : names || 'Unknown'}
          </span>
          {messages.length > 1 && <span class="size">{messages.length}</span>}
          {trust.tone === 'good' && <Icon name="lock" title={trust.title} />}
          {(trust.tone === 'warning' || trust.tone === 'danger') && (
            <Badge {...trust}>{trust.title}</Badge>
          )}
          <time>{formatRecent(timeOf(newest))}</time>
        </span>
        <span class="line">
          <span class="subject clipped grow">{subject}</span>
          {showFolder && <Badge>{titleOfFolder(folder)}</Badge>}
          {messages.some(({ attachments }) => attachments > 0) && (
            <Icon name="clip" title="Has attachments" />
          )}
          {messages.some(isFlagged) && <Icon name="star" title="Starred" />}
        </span>
      </a>
    </div>
  )
}
