const LINK = /(https?:\/\/[^\s<>"]*[^\s<>".,;:!?')\]])/

/** Someone's plain text, in which web addresses are links. Nothing else in it has any meaning. */
export function LinkedText({ text }: { text: string }) {
  return text.split(LINK).map((piece, at) =>
    at % 2 === 0 ? (
      piece
    ) : (
      <a key={at} href={piece} target="_blank" rel="noopener noreferrer">
        {piece}
      </a>
    ),
  )
}
