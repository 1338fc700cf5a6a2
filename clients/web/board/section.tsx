import { useEffect, useMemo, useState } from 'preact/hooks'
import { RingpostError } from '#sdk'
import { unique } from '#shared/collections'
import { hasCode, messageOf } from '#shared/errors'
import { ringpost } from '../client.ts'
import { reachable } from '../device/network.ts'
import type { SectionProps } from '../sections.ts'
import { Chooser, Titled } from '../spaces/chooser.tsx'
import {
  type Access,
  askToCreate,
  type Kind,
  ownerItems,
  spaceOf,
  useAddresses,
  useCanWrite,
} from '../spaces/kind.tsx'
import { Live } from '../spaces/live.tsx'
import { Avatar } from '../ui/avatar.tsx'
import { Button } from '../ui/button.tsx'
import { Menu } from '../ui/menu.tsx'
import { PaneHeader } from '../ui/panes.tsx'
import { Badge, Notice } from '../ui/states.tsx'
import { attempt } from '../ui/toasts.tsx'
import { Board } from './board.ts'
import { Drawing } from './drawing.tsx'
import { Surface } from './surface.tsx'
import { History, Tools, Zoom } from './toolbar.tsx'

const MOST_FACES = 4

const kind: Kind = { id: 'board', noun: 'whiteboard', icon: 'board', verb: 'draw' }

export default function BoardSection({ path: [address] }: SectionProps) {
  const [round, setRound] = useState(0)
  return (
    <Chooser
      kind={kind}
      addresses={useAddresses(kind)}
      title="Whiteboards"
      about="Sketch together, and see each other's strokes as they are made."
      chosen={address}
      create={() => askToCreate(kind, create)}
    >
      {address && (
        <BoardPane
          key={`${address} ${round}`}
          address={address}
          reload={() => setRound(round + 1)}
        />
      )}
    </Chooser>
  )
}

async function create(name: string, access: Access): Promise<void> {
  await ringpost.spaces.create(spaceOf(kind, name), access).catch((cause: unknown) => {
    if (!hasCode(cause, 'already_exists')) throw cause
    throw new RingpostError(cause.code, `You have a whiteboard called ${name} already`, { cause })
  })
}

function BoardPane({ address, reload }: { address: string; reload(): void }) {
  const drawing = useMemo(() => new Drawing(new Board(spaceOf(kind, address))), [address])
  const { board } = drawing
  useEffect(() => () => void board.close(), [board])
  const canWrite = useCanWrite(kind, address)
  const [shapes, error] = [board.shapes.value, board.error.value]
  drawing.canDraw = canWrite === true && board.status.value !== 'loading'
  const commands = ownerItems(kind, address)
  return (
    <>
      <PaneHeader back={['board']}>
        <h2 class="clipped">
          <Titled address={address} />
        </h2>
        <Faces board={board} />
        {shapes && <Standing board={board} canWrite={canWrite} />}
        {commands.length > 0 && <Menu title="More for this whiteboard" items={commands} />}
      </PaneHeader>
      <Live from={{ value: shapes, error: shapes ? undefined : error, reload }}>
        {({ length }) => (
          <div class="board">
            {!!error && (
              <Notice
                tone="danger"
                action={<Button onClick={() => attempt(() => board.save())}>Try again</Button>}
              >
                {messageOf(error)}
              </Notice>
            )}
            {drawing.canDraw && <Tools drawing={drawing} />}
            <Surface drawing={drawing} canDraw={drawing.canDraw} />
            {length === 0 && <p class="board-blank">Nothing is drawn here yet</p>}
            {drawing.canDraw && <History drawing={drawing} />}
            <Zoom drawing={drawing} />
          </div>
        )}
      </Live>
    </>
  )
}

function Faces({ board }: { board: Board }) {
  const names = unique(board.peers.value.map(({ name }) => name)).slice(0, MOST_FACES)
  return (
    <span class="board-faces" title={names.join(', ')}>
      {names.map((name) => (
        <Avatar key={name} address={name} />
      ))}
    </span>
  )
}

function Standing({ board, canWrite }: { board: Board; canWrite?: boolean }) {
  const status = board.status.value
  if (status === 'failed') return <Badge tone="danger">Not saved</Badge>
  if (status === 'loading')
    return <Badge>{reachable.value ? 'Loading' : 'Drawing needs the ring'}</Badge>
  if (canWrite === false) return <Badge>View only</Badge>
  if (status === 'saved') return <Badge icon="check">Saved</Badge>
  if (reachable.value) return <Badge>Saving</Badge>
  return <Badge tone="warning">Not saved: keep this tab open</Badge>
}
