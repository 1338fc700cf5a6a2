import type { OutboxItem } from '#sdk'
import { ringpost } from '../client.ts'
import { reachable } from '../device/network.ts'
import { formatRecent } from '../format.ts'
import { ask } from '../ui/ask.tsx'
import { Button, IconButton } from '../ui/button.tsx'
import { useAction } from '../ui/hooks.ts'
import { Badge, Empty, Notice } from '../ui/states.tsx'
import { flushOutbox, jobTitles, outbox, outboxChanged } from './outbox.ts'

export default function OutboxList() {
  const { run, busy, problem } = useAction()
  if (outbox.value.length === 0) {
    return (
      <Empty icon="check" title="Nothing is waiting">
        What you send with no connection waits here, and goes by itself.
      </Empty>
    )
  }
  return (
    <div class="form">
      <p>This is saved on this device, and goes by itself while Ringpost is open and online.</p>
      <ul class="card rows">
        {outbox.value.map((item) => (
          <li key={item.id}>
            <div class="grow">
              <strong>{titleOf(item)}</strong>
              <small>
                {formatRecent(item.created)}
                {item.problem &&
                  (reachable.value || item.state === 'failed') &&
                  ` · ${item.problem}`}
              </small>
            </div>
            {item.state === 'failed' ? <Badge tone="danger">Failed</Badge> : <Badge>Waiting</Badge>}
            <IconButton icon="trash" title="Discard" onClick={() => askToDiscard(item)} />
          </li>
        ))}
      </ul>
      {problem && <Notice tone="danger">{problem}</Notice>}
      <div class="form-actions">
        <Button busy={busy} onClick={() => run(() => flushOutbox({ retryFailed: true }))}>
          Try now
        </Button>
      </div>
    </div>
  )
}

function titleOf(item: OutboxItem): string {
  return jobTitles.get(item.kind)?.(item) ?? item.kind
}

function askToDiscard(item: OutboxItem): void {
  ask({
    title: 'Discard this for good?',
    body: `${titleOf(item)}. Whatever part has already reached the ring stays there.`,
    action: 'Discard',
    danger: true,
    run: () => ringpost.outbox.discard(item.id).then(outboxChanged),
  })
}
