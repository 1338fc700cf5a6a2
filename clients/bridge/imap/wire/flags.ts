import { limits } from '#shared/limits'
import { bad, no } from '../refusal.ts'
import type { Scanner } from './scanner.ts'

export const SEEN = '\\Seen'
export const DELETED = '\\Deleted'
export const RECENT = '\\Recent'
export const SYSTEM_FLAGS = ['\\Answered', '\\Flagged', DELETED, SEEN, '\\Draft']

/** With or without parentheses. \Recent, which programs copy between servers, is dropped. */
export function readFlags(args: Scanner): string[] {
  const flag = (): string => readFlag(args)
  const flags = args.peek() === '(' ? args.list(flag, { mayBeEmpty: true }) : args.several(flag)
  if (flags.length > limits.attributes) throw no('LIMIT', 'There are too many flags')
  return flags.filter((it) => it !== RECENT)
}

function readFlag(args: Scanner): string {
  if (!args.accept('\\')) return args.atom()
  const typed = `\\${args.word()}`
  const flag = [...SYSTEM_FLAGS, RECENT].find((it) => it.toUpperCase() === typed)
  if (!flag) throw bad(`There is no system flag ${typed}`)
  return flag
}
