import { useState } from 'preact/hooks'
import type { NodeStatus, RingProgress, RingStatus } from '#sdk'
import { sum } from '#shared/collections'
import { SECOND } from '#shared/limits'
import { ringpost } from '../client.ts'
import { counted, formatBytes, formatRecent } from '../format.ts'
import { useWatch } from '../ui/hooks.ts'
import { Badge, Loaded, Notice } from '../ui/states.tsx'
import { Block } from './block.tsx'
import { RingPicture, toneOf } from './ring-picture.tsx'

/** Each look wakes every node, so a ring at rest is asked seldom, and never from a hidden tab. */
const [BUSY_MS, RESTING_MS] = [3 * SECOND, 30 * SECOND]

interface Report {
  status: RingStatus
  /** Null if it could not be had. Status matters most just then. */
  progress: RingProgress | null
}

async function* reports(signal: AbortSignal): AsyncGenerator<Report> {
  const { ring } = ringpost
  while (!signal.aborted) {
    const [status, progress] = await Promise.all([ring.status(), ring.progress().catch(() => null)])
    yield { status, progress }
    const busy = status.underReplicated > 0 || progress?.resizing
    await new Promise((resolve) => setTimeout(resolve, busy ? BUSY_MS : RESTING_MS))
    await new Promise(requestAnimationFrame)
  }
}

export function Ring() {
  return <Loaded from={useWatch(reports)}>{(report) => <Overview {...report} />}</Loaded>
}

function Overview({ status, progress }: Report) {
  const { nodes, k } = status
  const [name, setName] = useState('')
  const chosen = nodes.find((it) => it.name === name) ?? nodes[0]
  const figures = {
    'Nodes up': `${nodes.filter(({ health }) => health === 'up').length} of ${nodes.length}`,
    'Copies of everything': k,
    'Stored, all copies': formatBytes(sum(nodes.map(({ bytes }) => bytes ?? 0))),
    'Copies to make': status.underReplicated.toLocaleString(),
  }
  return (
    <>
      <Repair status={status} progress={progress} />
      <div class="ring-overview">
        {chosen && <RingPicture status={status} chosen={chosen} onChoose={setName} />}
        <dl class="figures">
          {Object.entries(figures).map(([title, figure]) => (
            <div key={title}>
              <dt>{title}</dt>
              <dd>{figure}</dd>
            </div>
          ))}
        </dl>
      </div>
      <Block
        title="Nodes"
        about={
          <>
            Changing the ring takes the authority's key, which never comes into a browser. Use{' '}
            <code>ringpost ring</code> on the admin's device.
          </>
        }
      >
        <table class="nodes">
          <thead>
            <tr>
              <th>Node</th>
              <th>Health</th>
              <th>Keys</th>
              <th>Size</th>
              <th class="desktop-only">Last checked</th>
            </tr>
          </thead>
          <tbody>
            {nodes.map((node) => {
              const swept = progress?.menders.find((it) => it.node === node.name)?.sweptFrom
              return (
                <tr key={node.name}>
                  <td>
                    <button
                      type="button"
                      aria-pressed={node === chosen}
                      onClick={() => setName(node.name)}
                    >
                      {node.name} <small>{node.region}</small>
                    </button>
                  </td>
                  <td>
                    <Badge tone={toneOf(node)}>{healthOf(node)}</Badge>
                  </td>
                  <td>{(100 * node.share).toFixed(1)}%</td>
                  <td>{node.bytes === null ? '–' : formatBytes(node.bytes)}</td>
                  <td class="desktop-only">{swept ? formatRecent(swept) : '–'}</td>
                </tr>
              )
            })}
          </tbody>
        </table>
      </Block>
    </>
  )
}

function Repair({ status: { nodes, underReplicated }, progress }: Report) {
  const { resizing, menders = [] } = progress ?? {}
  const problem = resizing?.problem ?? menders.find((it) => it.problem)?.problem
  const ailing = nodes.filter(({ health }) => health !== 'up')
  const lacking = nodes.filter((it) => it.underReplicated > 0)
  const bar = (done: number, total: number) => (
    <progress aria-label="Progress" value={done} max={total || 1} />
  )
  return (
    <div class="form">
      {ailing.length > 0 && (
        <Notice tone="danger">
          {ailing.map((it) => `${it.name} is ${it.health}`).join(', ')}.
        </Notice>
      )}
      {!progress && <Notice tone="warning">The ring can't say how repair is going.</Notice>}
      {problem && <Notice tone="warning">Repair is held up: {problem}</Notice>}
      {resizing && (
        <Notice tone="warning" icon="ring" action={bar(resizing.done, resizing.total)}>
          Resizing: {resizing.done} of {counted(resizing.total, 'range')} handed over.
        </Notice>
      )}
      {underReplicated > 0 && (
        <Notice
          tone="warning"
          icon="ring"
          action={bar(nodes.length - lacking.length, nodes.length)}
        >
          Repairing: {counted(underReplicated, 'item')} to copy to {counted(lacking.length, 'node')}
          .
        </Notice>
      )}
      {ailing.length + underReplicated === 0 && !resizing && (
        <Notice tone="good" icon="check">
          Every node is up, and everything has all its copies.
        </Notice>
      )}
    </div>
  )
}

function healthOf({ health, role, underReplicated }: NodeStatus): string {
  if (health !== 'up') return { down: 'Down', wiped: 'Wiped', full: 'Full' }[health]
  if (role !== 'member') return role === 'joining' ? 'Joining' : 'Leaving'
  return underReplicated > 0 ? `Lacks ${underReplicated.toLocaleString()}` : 'Up'
}
