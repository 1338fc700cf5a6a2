import { useMemo } from 'preact/hooks'
import type { NodeStatus, RingStatus } from '#sdk'
import { sum } from '#shared/collections'
import { placementOf, RANGE_COUNT } from '#shared/placement'
import type { Tone } from '../ui/states.tsx'

const [NODES, RANGES] = [138, 100]
/** Between two nodes, in turns. */
const GAP = 0.004

export function toneOf({ health, role, underReplicated }: NodeStatus): Tone {
  if (health !== 'up') return 'danger'
  return role !== 'member' || underReplicated > 0 ? 'warning' : 'good'
}

interface RingPictureProps {
  status: RingStatus
  chosen: NodeStatus
  onChoose(name: string): void
}

/** Outside, each node's share. Inside, the circle of keys, marked where the chosen node holds them. */
export function RingPicture({ status, chosen, onChoose }: RingPictureProps) {
  const total = sum(status.nodes.map(({ share }) => share))
  const held = useMemo(() => rangesOf(status, chosen), [status.epoch, chosen.name])
  let end = 0
  return (
    <svg
      class="ring-picture"
      viewBox="-160 -160 320 320"
      role="img"
      aria-label={`${status.nodes.length} nodes. ${chosen.name} holds ${held.length} of ${RANGE_COUNT} key ranges.`}
    >
      {status.nodes.map((node) => {
        const start = end
        end += node.share / total
        const [x, y] = pointAt((start + end) / 2, NODES)
        return (
          <g
            key={node.name}
            class={`node tone-${toneOf(node)} ${node === chosen ? 'chosen' : ''}`}
            onPointerDown={() => onChoose(node.name)}
          >
            <path d={arc(start + GAP, end - GAP, NODES)} />
            <text x={x} y={y}>
              {node.name.replace('node-', '')}
            </text>
          </g>
        )
      })}
      <circle class="keys" r={RANGES} />
      <path
        class={`held tone-${toneOf(chosen)}`}
        d={held.map((at) => arc(at / RANGE_COUNT, (at + 1) / RANGE_COUNT, RANGES)).join('')}
      />
      <text class="name" y="-8">
        {chosen.name}
      </text>
      <text class="about" y="16">
        {held.length.toLocaleString()} of {RANGE_COUNT.toLocaleString()} ranges
      </text>
    </svg>
  )
}

/** Placement depends only on names and regions, so it is worked out here as the edge does it. */
function rangesOf({ k, nodes }: RingStatus, chosen: NodeStatus): number[] {
  const absent = chosen.role === 'leaving' ? 'joining' : 'leaving'
  const placed = nodes
    .filter(({ role }) => role !== absent)
    .map(({ name, region }) => ({ name, region: region ?? undefined }))
  return placementOf({ k, nodes: placed }).rangesOf(chosen.name)
}

function pointAt(turns: number, radius: number): [x: number, y: number] {
  const angle = 2 * Math.PI * turns
  return [radius * Math.sin(angle), -radius * Math.cos(angle)]
}

function arc(from: number, to: number, radius: number): string {
  const large = to - from > 0.5 ? 1 : 0
  return `M${pointAt(from, radius)}A${radius} ${radius} 0 ${large} 1 ${pointAt(to, radius)}`
}
