/** How the cost of a folder grows with its size. Only the index counts here, so bodies are short. */
import { execFile } from 'node:child_process'
import { mkdtemp } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { type Folder, Mail } from '#mail'
import { type Finding, importMail } from '#mail/internal'
import type { Storage } from '#sdk'
import { toUtf8 } from '#shared/bytes'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { blankCopyOf } from '../support/devices.ts'
import type { TestRing } from '../support/ring.ts'
import { atMost, type Figures, interleave, median, timed } from './harness.ts'
import { sampleMessage } from './mail-sample.ts'

const LISTING_ROUNDS = 2
const CHANGE_ROUNDS = 30

interface Listing {
  ms: number
  cpuMs: number
  peakMB: number
}

export async function scale(ring: TestRing, directory: string, small: number): Promise<Figures> {
  const { ringpost, storage } = await ring.user('carol')
  const { folders } = new Mail(ringpost)
  const sizes = { small, large: 10 * small }
  for (const [name, size] of Object.entries(sizes)) await importMail(folders, samples(name, size))

  const list = (name: keyof typeof sizes) => () => listAnew(storage, directory, name, sizes[name])
  const listed = await interleave(
    { small: list('small'), large: list('large') },
    { rounds: LISTING_ROUNDS, warmUp: 0 },
  )
  const newDevice = { small: typical(listed.small), large: typical(listed.large) }

  const both = { small: await folders.open('small'), large: await folders.open('large') }
  let count = 0
  const compare = async (change: (folder: Folder) => Promise<unknown>) => {
    const ms = await interleave(
      {
        small: () => timed(() => change(both.small)),
        large: () => timed(() => change(both.large)),
      },
      { rounds: CHANGE_ROUNDS },
    )
    return { small: median(ms.small), large: median(ms.large) }
  }
  const flagMs = await compare((folder) => folder.setFlags([++count], 'add', ['\\Flagged']))
  const addMs = await compare((folder) => folder.add(toUtf8(sampleMessage(++count, 4096))))
  const targets = {
    listingGrowth: atMost(newDevice.large.ms / newDevice.small.ms, 12),
    listingPeakMB: atMost(newDevice.large.peakMB, 400),
    flagGrowth: atMost(flagMs.large / flagMs.small, 1.5),
    addGrowth: atMost(addMs.large / addMs.small, 1.5),
  }
  return { sizes, newDevice, flagMs, addMs, targets }
}

async function* samples(folder: string, count: number): AsyncGenerator<Finding> {
  for (let number = 0; number < count; number++) {
    const raw = toUtf8(sampleMessage(number, 0))
    yield { type: 'message', place: 'sample', raw, folder, flags: ['\\Seen'], received: Date.now() }
  }
}

/** In a process of its own, from a home that has the keys and has never seen the folder. */
async function listAnew(
  storage: Storage,
  directory: string,
  name: string,
  size: number,
): Promise<Listing> {
  const home = new FileStorage(await mkdtemp(join(directory, 'device-')))
  const blank = await blankCopyOf(storage)
  for (const key of await blank.list('')) await home.set(key, (await blank.get(key)) as Uint8Array)
  const client = [join(import.meta.dirname, 'mail-client.ts'), home.directory, name]
  const { length, ...listing } = JSON.parse(
    (await promisify(execFile)(process.execPath, client)).stdout,
  )
  if (length !== size) throw new Error(`Listed ${length} of ${size} messages`)
  return listing
}

function typical(listings: Listing[]): Listing {
  return {
    ms: median(listings.map(({ ms }) => ms)),
    cpuMs: median(listings.map(({ cpuMs }) => cpuMs)),
    peakMB: Math.max(...listings.map(({ peakMB }) => peakMB)),
  }
}
