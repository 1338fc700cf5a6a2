const SMALLEST_BUCKET = 256
const END_MARK = 0x80

/** Padmé (Nikitin et al., 2019): sizes leak O(log log n) bits, and grow by at most 12%. */
export function bucketFor(size: number): number {
  if (size <= SMALLEST_BUCKET) return SMALLEST_BUCKET
  const exponent = 31 - Math.clz32(size)
  const step = 2 ** (exponent - (32 - Math.clz32(exponent)))
  return Math.ceil(size / step) * step
}

/** Fills `target`, which must be longer and zeroed, with `data` padded as in ISO/IEC 7816-4. */
export function padInto(target: Uint8Array, data: Uint8Array): Uint8Array {
  target.set(data)
  target[data.length] = END_MARK
  return target
}

export function unpad(padded: Uint8Array): Uint8Array {
  let end = padded.length - 1
  while (end >= 0 && padded[end] === 0) end--
  if (padded[end] !== END_MARK) throw new RangeError('The padding is invalid')
  return padded.subarray(0, end)
}
