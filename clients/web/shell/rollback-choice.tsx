import { Folders } from '#mail/internal'
import { ringpost } from '../client.ts'
import { restartTabs } from '../device/restored.ts'
import { formatTime } from '../format.ts'
import { ask } from '../ui/ask.tsx'
import { Button } from '../ui/button.tsx'
import { useAction, useLoad } from '../ui/hooks.ts'
import { Loaded, Notice } from '../ui/states.tsx'

export default function RollbackChoice() {
  const { run, busy, problem } = useAction()
  return (
    <Loaded from={useLoad(() => ringpost.rollback.status())}>
      {(status) => (
        <div class="form">
          <p>
            {status
              ? `On ${formatTime(status.restoredAt)} the ring was restored from a backup of ${formatTime(status.backupTime)}.`
              : 'Another organisation’s ring was restored from a backup.'}{' '}
            This browser has seen newer data than that.
          </p>
          <p>
            Putting back adds the newer mail, marks and folders again, and deletes nothing. A
            message returns only if this browser has downloaded it, so start on the device that has
            seen the most. Chat, news, calendars and boards stay as in the backup.
          </p>
          {!!status?.unmended.length && (
            <Notice tone="warning">
              The later changes to {status.unmended.join(', ')} could not be put back. Check them.
            </Notice>
          )}
          {problem && <Notice tone="danger">{problem}</Notice>}
          <div class="form-actions">
            <Button disabled={busy} onClick={askToGiveUp}>
              Give it up
            </Button>
            <Button look="primary" busy={busy} onClick={() => run(() => choose('putBack'))}>
              Put it back
            </Button>
          </div>
        </div>
      )}
    </Loaded>
  )
}

function askToGiveUp(): void {
  ask({
    title: 'Give up the newer data?',
    body: 'This browser may have the only copy of the mail that came after the backup.',
    action: 'Give it up for good',
    danger: true,
    run: () => choose('accept'),
  })
}

async function choose(choice: 'putBack' | 'accept'): Promise<void> {
  await ringpost.rollback[choice]()
  // Reading each folder carries the choice out.
  await new Folders(ringpost).finishMoves()
  restartTabs()
}
