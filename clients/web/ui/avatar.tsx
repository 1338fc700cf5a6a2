/** An initial on a colour. The colour comes from the address, which is harder to borrow than a name. */
export function Avatar({ address, name = '' }: { address: string; name?: string }) {
  const initial = /[\p{L}\p{N}]/u.exec(name + address)?.[0] ?? '?'
  return (
    <span class="avatar" style={{ '--hue': hueOf(address) }} aria-hidden="true">
      {initial.toUpperCase()}
    </span>
  )
}

export function hueOf(address: string): number {
  let hue = 0
  for (const letter of address.toLowerCase()) hue = (hue * 31 + letter.charCodeAt(0)) % 359
  return hue
}
