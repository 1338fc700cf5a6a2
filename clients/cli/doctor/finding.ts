export interface Finding {
  /** `skip` means that it could not be checked, and `detail` says why. */
  result: 'ok' | 'skip' | 'warn' | 'fail'
  detail: string
  remedy?: string
}

export const ok = (detail: string): Finding => ({ result: 'ok', detail })
export const skipped = (detail: string): Finding => ({ result: 'skip', detail })
export const warning = (detail: string, remedy: string): Finding => ({
  result: 'warn',
  detail,
  remedy,
})
export const failure = (detail: string, remedy: string): Finding => ({
  result: 'fail',
  detail,
  remedy,
})
