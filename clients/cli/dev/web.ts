/** The web app of a local ring, and the demo's links that open it signed in. */
import { mkdir, rm, writeFile } from 'node:fs/promises'
import type { IncomingMessage } from 'node:http'
import { dirname, join } from 'node:path'
import { newId, Ringpost } from '#sdk'
import { equalBytes, toUtf8 } from '#shared/bytes'
import { hasErrno } from '../errors.ts'
import { FileStorage } from '../file-storage.ts'
import { devHome } from '../home.ts'
import { table } from '../output.ts'
import type { WebFiles } from '../web/files.ts'
import { serveWeb, type WebServer } from '../web/server.ts'

const FIRST_PORT = 8701

export interface DemoLinks {
  text: string
  close(): Promise<void>
}

/** Replaces what is in `directory`, for the ring to serve as its static assets. */
export async function writeAssets(directory: string, files: WebFiles): Promise<void> {
  await rm(directory, { recursive: true, force: true })
  for (const [path, bytes] of files) {
    await mkdir(dirname(join(directory, path)), { recursive: true })
    await writeFile(join(directory, path), bytes)
  }
}

/** Each user gets a port, and so an origin, of their own: one browser can then be all of them. */
export async function startDemoLinks(
  directory: string,
  names: string[],
  files: WebFiles,
): Promise<DemoLinks> {
  const servers: WebServer[] = []
  const close = async (): Promise<void> => {
    await Promise.all(servers.map((server) => server.close()))
  }
  try {
    for (const name of names) {
      const storage = new FileStorage(devHome(directory, name))
      servers.push(
        await serveSignedIn(await Ringpost.open({ storage }), files, FIRST_PORT + servers.length),
      )
    }
  } catch (error) {
    await close()
    throw error
  }
  const rows = servers.map(({ url }, at) => [names[at] ?? '', url])
  return { text: `\nIn a browser, already signed in:\n${table(rows)}`, close }
}

/** Whoever has the token in its URL is given a code that links a new device to the account. */
async function serveSignedIn(
  ringpost: Ringpost,
  files: WebFiles,
  port: number,
): Promise<WebServer> {
  const token = newId()
  const stop = new AbortController()
  const { url, authority } = ringpost.organisation
  async function onPost(request: IncomingMessage): Promise<object | undefined> {
    if (!equalBytes(toUtf8(request.headers.authorization ?? ''), toUtf8(token))) return undefined
    if (request.url === '/demo/account')
      return { url, identity: `${authority} ${ringpost.account}` }
    if (request.url !== '/demo/link') return undefined
    return { code: (await ringpost.devices.link({ signal: stop.signal })).code }
  }
  const server = await serveWeb({ files, port, onPost }).catch((error: unknown) => {
    if (!hasErrno(error, 'EADDRINUSE', 'EACCES')) throw error
    return serveWeb({ files, port: 0, onPost })
  })
  return {
    url: `${server.url}/#/demo/${token}`,
    close() {
      stop.abort()
      return server.close()
    },
  }
}
