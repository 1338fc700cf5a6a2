type EmitWarning = (warning: unknown, ...details: unknown[]) => void

/**
 * Node warns once about each experimental WebCrypto algorithm, on its first use. That is nothing
 * for an application's users to read, so `firstUse` runs with those warnings, and no others, muted.
 */
export async function quietly<T>(firstUse: () => Promise<T>): Promise<T> {
  const { process } = globalThis as { process?: { emitWarning?: EmitWarning } }
  const emit = process?.emitWarning
  if (!process || !emit) return firstUse()
  const filtered: EmitWarning = (warning, ...details) => {
    const muted = details[0] === 'ExperimentalWarning' && String(warning).includes('Web Crypto API')
    if (!muted) emit.call(process, warning, ...details)
  }
  process.emitWarning = filtered
  try {
    return await firstUse()
  } finally {
    if (process.emitWarning === filtered) process.emitWarning = emit
  }
}
