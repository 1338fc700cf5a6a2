/** A saved state is a series of pieces. In a stream, each comes after four bytes of its length. */
import { concatBytes } from '#shared/bytes'

const LENGTH_BYTES = 4

export type Pieces = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

export function* joinPieces(pieces: Iterable<Uint8Array>): Generator<Uint8Array> {
  for (const piece of pieces) {
    const length = new Uint8Array(LENGTH_BYTES)
    new DataView(length.buffer).setUint32(0, piece.length)
    yield length
    yield piece
  }
}

export async function* splitPieces(stream: Pieces): AsyncGenerator<Uint8Array> {
  let held: Uint8Array[] = []
  let wanted = LENGTH_BYTES
  let inPiece = false
  for await (let bytes of stream) {
    while (bytes.length >= wanted) {
      const taken = bytes.subarray(0, wanted)
      const whole = held.length > 0 ? concatBytes([...held, taken]) : taken
      bytes = bytes.subarray(wanted)
      held = []
      if (inPiece) yield whole
      wanted = inPiece ? LENGTH_BYTES : new DataView(whole.buffer, whole.byteOffset).getUint32(0)
      inPiece = !inPiece
    }
    held.push(bytes)
    wanted -= bytes.length
  }
}
