/** Lists a folder from a home, and prints how many, how long it took, and its peak in MB. */
import { readFileSync } from 'node:fs'
import { Mail } from '#mail'
import { Ringpost } from '#sdk'
import { FileStorage } from '../../clients/cli/file-storage.ts'

const [home = '', name = ''] = process.argv.slice(2)
const { folders } = new Mail(await Ringpost.open({ storage: new FileStorage(home) }))
const [start, cpuBefore] = [performance.now(), process.cpuUsage()]
const { length } = await (await folders.open(name)).list()
const ms = performance.now() - start
const { user, system } = process.cpuUsage(cpuBefore)
// On Linux the usual figure starts from that of the parent process.
const peakKiB =
  process.platform === 'linux'
    ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1])
    : process.resourceUsage().maxRSS
const figures = { length, ms, cpuMs: (user + system) / 1000, peakMB: (peakKiB * 1024) / 1e6 }
process.stdout.write(JSON.stringify(figures))
