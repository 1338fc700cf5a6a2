import type { ImportResult } from '#calendar'
import { toUtf8 } from '#shared/bytes'
import { counted, plain } from '../format.ts'
import { contentOf } from '../spaces/files.tsx'
import { partsOf } from '../spaces/names.ts'
import { openDialog } from '../ui/dialog.tsx'
import { download } from '../ui/download.ts'
import { useLoad } from '../ui/hooks.ts'
import { Failed, Loading, Notice } from '../ui/states.tsx'
import type { Followed } from './calendars.ts'

const MOST_PROBLEMS = 20

export async function exportFile({ calendar, view }: Followed): Promise<void> {
  const text = (view ?? (await calendar.read())).export()
  download(`${partsOf(calendar.name).name}.ics`, toUtf8(text))
}

export function pickAndImport({ calendar, title }: Followed): void {
  const input = Object.assign(document.createElement('input'), {
    type: 'file',
    accept: '.ics,text/calendar',
  })
  input.addEventListener('change', () => {
    const [file] = input.files ?? []
    if (!file) return
    const run = async () => calendar.import(textOf(await contentOf(file)))
    openDialog(`Import into ${title}`, () => <Importing run={run} />)
  })
  input.click()
}

function Importing({ run }: { run(): Promise<ImportResult> }) {
  const { value, error, reload } = useLoad(run)
  if (error) return <Failed title="This file can't be imported" error={error} retry={reload} />
  if (!value) return <Loading title="Importing" />
  const { added, updated, unchanged, problems } = value
  return (
    <div class="form" role="status">
      <p>
        Added {counted(added, 'event')}, updated {updated}, and had {unchanged} already.
        {problems.length > 0 && ` Left out ${problems.length}:`}
      </p>
      {problems.slice(0, MOST_PROBLEMS).map((problem, at) => (
        <Notice key={at} tone="warning">
          {plain(problem)}
        </Notice>
      ))}
    </div>
  )
}

/** UTF-8, or UTF-16 with a byte-order mark. It refuses rather than guesses. */
function textOf(bytes: Uint8Array): string {
  const encoding = { '255,254': 'utf-16le', '254,255': 'utf-16be' }[bytes.subarray(0, 2).join()]
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(encoding ? bytes : mendFolds(bytes))
  } catch {
    throw new Error('Its text is neither UTF-8 nor UTF-16. Save it as UTF-8, and try again')
  }
}

/** Some programs fold a long line in the middle of a UTF-8 character (RFC 5545 3.1). */
function mendFolds(bytes: Uint8Array): Uint8Array {
  const [CR, LF, SPACE, TAB] = toUtf8('\r\n \t')
  const splitsAt = (at: number): boolean =>
    bytes[at] === LF && [SPACE, TAB].includes(bytes[at + 1]) && (bytes[at + 2] ?? 0) >> 6 === 0b10
  return bytes.filter(
    (byte, at) => !(splitsAt(at) || splitsAt(at - 1) || (byte === CR && splitsAt(at + 1))),
  )
}
