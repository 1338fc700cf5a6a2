import { encode } from 'uqr'
import { Button } from './button.tsx'
import { attempt, toast } from './toasts.tsx'

export function CopyButton({ text, children }: { text: string; children: string }) {
  const copy = () => navigator.clipboard.writeText(text).then(() => toast('Copied'))
  return (
    <Button icon="copy" onClick={() => attempt(copy)}>
      {children}
    </Button>
  )
}

/** A secret link to scan or copy, and its bare code for the command line. */
export function ShareCode({ link, code }: { link: string; code: string }) {
  const { data, size } = encode(link, { border: 3 })
  const modules = data.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : '')))
  return (
    <div class="share-code">
      <svg viewBox={`0 0 ${size} ${size}`} role="img" aria-label="QR code of the link">
        <path d={modules.join('')} />
      </svg>
      <input class="input" aria-label="Link" readOnly value={link} onFocus={selectAll} />
      <div class="row">
        <CopyButton text={link}>Copy link</CopyButton>
        <CopyButton text={code}>Copy code</CopyButton>
      </div>
    </div>
  )
}

function selectAll({ currentTarget }: { currentTarget: HTMLInputElement }): void {
  currentTarget.select()
}
