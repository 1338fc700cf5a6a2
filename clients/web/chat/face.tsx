import { Avatar, hueOf } from '../ui/avatar.tsx'

/** The picture of a room, or of `@name`. */
export function Face({ address, online }: { address: string; online?: boolean }) {
  return (
    <span class={`chat-face ${online ? 'online' : ''}`}>
      {address.startsWith('@') ? (
        <Avatar address={address.slice(1)} />
      ) : (
        <span class="avatar chat-room" style={{ '--hue': hueOf(address) }} aria-hidden="true">
          #
        </span>
      )}
    </span>
  )
}
