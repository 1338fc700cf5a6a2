import { Mail } from '#mail'
import { Ringpost } from '#sdk'
import { messageOf } from '#shared/errors'
import { type Bridge, startBridge } from '../../bridge/bridge.ts'
import { DAV_PORT, IMAP_PORT, LOOPBACK, SMTP_PORT, settingsOf } from '../bridge/settings.ts'
import { hasErrno } from '../errors.ts'
import { FileStorage } from '../file-storage.ts'
import { devHome } from '../home.ts'
import { warn } from '../output.ts'
import { ADMIN } from './homes.ts'

export interface DemoBridges {
  settings: string
  close(): Promise<void>
}

/** A bridge for each user, on the usual ports and those after them, or else on any free ones. */
export async function startDemoBridges(directory: string, names: string[]): Promise<DemoBridges> {
  const bridges: Bridge[] = []
  const close = async (): Promise<void> => {
    await Promise.all(bridges.map((bridge) => bridge.close()))
  }
  try {
    for (const name of names.filter((it) => it !== ADMIN)) {
      bridges.push(await startFor(devHome(directory, name), bridges.length))
    }
  } catch (error) {
    await close()
    throw error
  }
  const settings = bridges.map((bridge) => `\nFor a mail program:\n${settingsOf(bridge)}`)
  return { settings: settings.join('\n'), close }
}

async function startFor(home: string, offset: number): Promise<Bridge> {
  const storage = new FileStorage(home)
  const onError = (error: unknown): void => warn(messageOf(error))
  const ringpost = await Ringpost.open({ storage, onWarning: onError })
  const options = { ringpost, mail: new Mail(ringpost), storage, host: LOOPBACK, onError }
  const usual = {
    imapPort: IMAP_PORT + offset,
    smtpPort: SMTP_PORT + offset,
    davPort: DAV_PORT + offset,
  }
  return startBridge({ ...options, ...usual }).catch((error: unknown) => {
    if (!hasErrno(error, 'EADDRINUSE', 'EACCES')) throw error
    return startBridge({ ...options, imapPort: 0, smtpPort: 0, davPort: 0 })
  })
}
