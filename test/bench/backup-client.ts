/** Backs up to a file, or restores from it, as the admin of a home. Prints its peak in MB. */
import { Ringpost } from '#sdk'
import { backupSource, writeWhole } from '../../clients/cli/backup-files.ts'
import { FileStorage } from '../../clients/cli/file-storage.ts'

const [home = '', step, path = ''] = process.argv.slice(2)
const { backups } = await Ringpost.open({ storage: new FileStorage(home) })
// Sampled, because the system's own figure for the peak starts from that of the parent process.
let peakBytes = 0
const onProgress = (): void => {
  peakBytes = Math.max(peakBytes, process.memoryUsage.rss())
}

if (step === 'restore') await backups.restore([await backupSource(path)], { onProgress })
else await writeWhole(path, undefined, (write) => backups.create(write, { onProgress }))
process.stdout.write(String(peakBytes / 1e6))
