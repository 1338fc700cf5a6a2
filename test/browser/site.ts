import { Mail } from '#mail'
import { Ringpost } from '#sdk'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { createWorkspace } from '../support/cli.ts'
import { launch, newDevice, signIn } from './browser.ts'

/** `ringpost dev`, whose edge serves the app, and a browser. Share one among the tests of a file. */
export async function startSite(args = []) {
  const cli = await createWorkspace()
  const [dev, browser] = await Promise.all([cli.dev(['--nodes', '4', ...args]), launch()])

  /** SDK clients on the home that `dev` made for a user. */
  async function user(name) {
    const ringpost = await Ringpost.open({ storage: new FileStorage(cli.homeOf(name)) })
    return { ringpost, mail: new Mail(ringpost) }
  }

  return {
    cli,
    dev,
    url: dev.url,
    browser,
    user,
    device: (options) => newDevice(browser, options),

    /** A new browser profile, linked to the user's account and showing the inbox. */
    async signedIn(name, options) {
      const [device, clients] = await Promise.all([newDevice(browser, options), user(name)])
      await signIn(device.page, clients.ringpost)
      return { ...device, ...clients }
    },

    async stop() {
      await browser.close()
      await cli.close()
    },
  }
}
