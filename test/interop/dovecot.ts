import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmod, chown, mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { type AddressInfo, createServer } from 'node:net'
import { tmpdir, userInfo } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { randomId } from '#shared/bytes'
import { WireClient } from '../support/imap-client.ts'

const START_ATTEMPTS = 300
const env = { PATH: `${process.env.PATH}:/usr/sbin`, TZ: 'UTC' }

export interface Dovecot {
  port: number
  /** It suits any user name, and each name has its own empty Maildir. */
  password: string
  version: string
  stop(): Promise<void>
}

/** Starts Dovecot 2.3 on loopback, in a temporary folder, with its default durability. */
export async function startDovecot(): Promise<Dovecot> {
  const version = installedVersion()
  const folder = await mkdtemp(join(tmpdir(), 'dovecot-'))
  const [port, password] = [await freePort(), randomId()]
  const file = join(folder, 'dovecot.conf')
  await chmod(folder, 0o755)
  await writeFile(file, await configure(folder, port, password), { mode: 0o600 })

  const child = spawn('dovecot', ['-F', '-c', file], {
    env,
    stdio: ['ignore', 'ignore', 'inherit'],
  })
  const exited = once(child, 'exit')
  const kill = (): boolean => child.kill()
  process.once('exit', kill)
  const stop = async (): Promise<void> => {
    process.off('exit', kill)
    kill()
    await exited
    await rm(folder, { recursive: true, force: true, maxRetries: 5 })
  }

  for (let attempt = 0; attempt < START_ATTEMPTS && child.exitCode === null; attempt++) {
    const client = await WireClient.logIn(port, 'probe', password).catch(() => null)
    client?.close()
    if (client) return { port, password, version, stop }
    await setTimeout(100)
  }
  const log = await readFile(join(folder, 'log'), 'utf8').catch(() => 'It wrote no log.')
  await stop()
  throw new Error(`Dovecot ${version} did not start. ${log}`)
}

function installedVersion(): string {
  try {
    return execFileSync('dovecot', ['--version'], { env, encoding: 'utf8' }).trim()
  } catch (cause) {
    throw new Error('Dovecot is missing. On Debian: apt-get install dovecot-imapd', { cause })
  }
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}

/** Dovecot will not handle mail as root, so root has it use the accounts that its package made. */
async function configure(folder: string, port: number, password: string): Promise<string> {
  const { uid, username } = userInfo()
  const [owner, login, internal] =
    uid === 0 ? ['nobody', 'dovenull', 'dovecot'] : [username, username, username]
  const id = (option: string, user: string): string =>
    execFileSync('id', [option, user], { encoding: 'utf8' }).trim()
  const mail = join(folder, 'mail')
  await mkdir(mail)
  await chown(mail, Number(id('-u', owner)), Number(id('-g', owner)))
  return `
base_dir = ${folder}/run
state_dir = ${folder}/state
log_path = ${folder}/log
protocols = imap
listen = 127.0.0.1
ssl = no
auth_mechanisms = plain login
default_login_user = ${login}
default_internal_user = ${internal}
default_internal_group = ${id('-gn', internal)}
first_valid_uid = 1
mail_location = maildir:~/Maildir
namespace inbox {
  inbox = yes
  separator = /
}
passdb {
  driver = static
  args = password=${password}
}
userdb {
  driver = static
  args = uid=${id('-u', owner)} gid=${id('-g', owner)} home=${mail}/%u
}
service anvil {
  chroot =
}
service imap-login {
  chroot =
  inet_listener imap {
    port = ${port}
  }
}
`
}
