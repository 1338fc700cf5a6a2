import { useRef } from 'preact/hooks'
import { limits } from '#sdk'
import { formatBytes, plain } from '../format.ts'
import { Button, IconButton } from '../ui/button.tsx'
import { Icon } from '../ui/icon.tsx'

export function AttachButton({
  worded,
  onPick,
}: {
  worded?: boolean
  onPick(files: File[]): void
}) {
  const input = useRef<HTMLInputElement>(null)
  const pick = () => input.current?.click()
  return (
    <>
      {worded ? (
        <Button icon="clip" onClick={pick}>
          Attach files
        </Button>
      ) : (
        <IconButton icon="clip" title="Attach files" onClick={pick} />
      )}
      <input
        ref={input}
        type="file"
        multiple
        hidden
        onChange={({ currentTarget }) => {
          onPick([...(currentTarget.files ?? [])])
          currentTarget.value = ''
        }}
      />
    </>
  )
}

export function PickedFiles({ files, onChange }: { files: File[]; onChange(files: File[]): void }) {
  if (files.length === 0) return null
  return (
    <ul class="files" aria-label="Files to send">
      {files.map((file, at) => (
        <li key={at} class="file">
          <Icon name="file" />
          <span class="clipped">{plain(file.name)}</span>
          <small>{formatBytes(file.size)}</small>
          <IconButton
            icon="close"
            title={`Remove ${file.name}`}
            onClick={() => onChange(files.toSpliced(at, 1))}
          />
        </li>
      ))}
    </ul>
  )
}

export async function contentOf(file: File): Promise<Uint8Array> {
  if (file.size > limits.messageBytes)
    throw new Error(`${plain(file.name)} is larger than ${formatBytes(limits.messageBytes)}`)
  return new Uint8Array(await file.arrayBuffer())
}
