import type { Command } from 'commander'
import { port } from '../arguments.ts'
import { hasErrno } from '../errors.ts'
import { print } from '../output.ts'
import { untilStopped } from '../signals.ts'

export function webCommand(program: Command): void {
  program
    .command('web')
    .description(
      'serve the web app from this machine, so that the ring is not trusted for its code',
    )
    .option(
      '--port <port>',
      'the port, or 0 for any; a browser keeps an account for each',
      port,
      8700,
    )
    .action(serve)
}

async function serve(options: { port: number }): Promise<void> {
  const files = await (await import('../web/files.ts')).localWebFiles()
  const { serveWeb } = await import('../web/server.ts')
  const server = await serveWeb({ files, port: options.port }).catch((cause: unknown) => {
    if (!hasErrno(cause, 'EADDRINUSE', 'EACCES')) throw cause
    const remedy = 'Stop what listens there, or choose another with --port'
    throw new Error(`Port ${options.port} can't be used. ${remedy}`, { cause })
  })
  const stopped = untilStopped()
  print(`Ready on ${server.url}`)
  await stopped
  await server.close()
}
