import type { Command } from 'commander'
import type { Calendars } from '#calendar'
import { connect } from '../client.ts'

export const nameArgument = [
  '<calendar>',
  "`team` is your own, and `alice/team` is Alice's",
] as const

/** The application is large, so other commands don't load it. */
export async function openCalendars(command: Command): Promise<Calendars> {
  const [{ Calendars }, { ringpost }] = await Promise.all([import('#calendar'), connect(command)])
  return new Calendars(ringpost)
}
