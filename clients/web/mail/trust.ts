import type { Message } from '#mail'
import type { IconName } from '../ui/icon.tsx'
import type { Tone } from '../ui/states.tsx'

export interface Trust {
  title: string
  icon: IconName
  tone: Tone
}

/** Only from what this device has verified, and never from anything in the message's header. */
export function trustOf({ outside, signer, cautions }: Message): Trust {
  if (outside) return { title: 'Outside', icon: 'globe', tone: 'warning' }
  if (!signer) return { title: 'Not verified', icon: 'help', tone: 'neutral' }
  if (cautions.length > 0) return { title: 'Check the sender', icon: 'alert', tone: 'danger' }
  return { title: 'End-to-end verified', icon: 'lock', tone: 'good' }
}
