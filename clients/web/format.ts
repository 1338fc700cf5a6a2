const formats = {
  time: { hour: 'numeric', minute: '2-digit' },
  day: { month: 'short', day: 'numeric' },
  date: { year: 'numeric', month: 'short', day: 'numeric' },
  full: { dateStyle: 'medium', timeStyle: 'short' },
} as const

const formatters = new Map<string, Intl.DateTimeFormat>()

export function formatTime(time: number, format: keyof typeof formats = 'full'): string {
  const formatter = formatters.get(format) ?? new Intl.DateTimeFormat(undefined, formats[format])
  formatters.set(format, formatter)
  // Senders choose their dates, and some are beyond the calendar.
  return Number.isNaN(new Date(time).getTime()) ? '' : formatter.format(time)
}

/** As briefly as will tell it from now. */
export function formatRecent(time: number): string {
  const [then, now] = [new Date(time), new Date()]
  if (then.toDateString() === now.toDateString()) return formatTime(time, 'time')
  return formatTime(time, then.getFullYear() === now.getFullYear() ? 'day' : 'date')
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB']
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1)
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString()} ${noun}${count === 1 ? '' : 's'}`
}

/** Without the characters that reorder text, which can make `fdp.exe` read as `exe.pdf`. */
export function plain(text: string): string {
  return text.replace(/[\u202a-\u202e\u2066-\u2069]/g, '')
}
