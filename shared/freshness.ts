/**
 * Whether what was learnt at `at` is less than `maxAge` old. A time in the future means that the
 * clock has been set back since, so that nobody can say how old it is.
 */
export function isFresh(at: number, maxAge: number, now = Date.now()): boolean {
  return at > now - maxAge && (at <= now || maxAge === Infinity)
}
