import { Mail } from '#mail'
import { ringpost } from '../client.ts'

/** Sending and taking in. It is apart from the folders so that a list can show before it has loaded. */
export const mail = new Mail(ringpost)
