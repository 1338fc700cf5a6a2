import { execFile } from 'node:child_process'
import { mkdir, mkdtemp, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { beforeAll, beforeEach, expect, test } from 'vitest'
import { newBridge } from '../support/bridge.ts'
import { note } from '../support/imap-harness.ts'
import { startRing, type TestRing } from '../support/ring.ts'

let ring: TestRing
let home: string
beforeAll(async () => {
  ring = await startRing()
  return () => ring.stop()
})
beforeEach(async () => {
  home = await mkdtemp(join(tmpdir(), 'ringpost-programs-'))
  return () => rm(home, { recursive: true, force: true })
})

/** Runs a program with none of this machine's settings. */
async function run(program, args, input = '') {
  const env = { PATH: process.env.PATH, HOME: home, LANG: 'C.UTF-8', TERM: 'xterm' }
  const running = promisify(execFile)(program, args, { cwd: home, env, timeout: 90_000 })
  running.child.stdin.on('error', () => undefined).end(input)
  return (await running).stdout
}

const save = (name, text) => writeFile(join(home, name), text)

/** Ada and Bob, with the certificate of Ada's bridge in ada.pem. */
async function people() {
  const [ada, bob] = await Promise.all([newBridge(ring), newBridge(ring)])
  await save('ada.pem', ada.certificate)
  return [ada, bob]
}

/** Each message's subject and flags. */
async function contents({ mail }, name) {
  const messages = await (await mail.folders.open(name)).list()
  return messages.map(({ subject, flags }) => [subject, ...flags].join(' '))
}

test.each(['PLAIN', 'LOGIN'])('swaks sends with AUTH %s, but not to a stranger', async (method) => {
  const [ada, bob] = await people()
  const swaks = (to) =>
    run('swaks', [
      ...['--server', `127.0.0.1:${ada.smtpPort}`, '--helo', 'localhost', '--pipeline'],
      ...['--auth', method, '--auth-user', ada.user, '--auth-password', ada.password],
      ...['--from', ada.user, '--to', to, '--body', '.dotted'],
    ])
  await swaks(bob.user)
  await expect(swaks('nobody@example.test')).rejects.toMatchObject({
    stdout: expect.stringMatching(/550 .*nobody/),
  })
  expect(await bob.bodies('INBOX')).toEqual([expect.stringContaining('\r\n\r\n.dotted\r\n')])
})

test('a patch from git send-email applies, and gives the same tree', async () => {
  const [ada, bob] = await people()
  const git = (...args) =>
    run('git', ['-c', 'user.name=Adà', '-c', `user.email=${ada.user}`, ...args])
  await git('init', '--quiet')
  await git('commit', '--allow-empty', '--message', 'Start')
  await save('file', `From here\n.\n\ttab and space \nZoë\n${'long '.repeat(150)}\n`)
  await git('add', 'file')
  await git('commit', '--message', 'Add a file')
  const tree = await git('rev-parse', 'HEAD^{tree}')
  await git(
    ...['send-email', '-1', '--confirm=never', '--suppress-cc=all', `--to=${bob.user}`],
    ...['--smtp-server=127.0.0.1', `--smtp-server-port=${ada.smtpPort}`, '--smtp-domain=localhost'],
    ...[`--smtp-user=${ada.user}`, `--smtp-pass=${ada.password}`, `--from=${ada.user}`],
  )
  await save('patch', Buffer.from((await bob.bodies('INBOX'))[0], 'latin1'))
  await git('reset', '--hard', 'HEAD^')
  await git('am', 'patch')
  expect(await git('rev-parse', 'HEAD^{tree}')).toBe(tree)
})

test('mbsync pulls, and pushes flags, a move, a deletion and a copy for Sent', async () => {
  const [ada, bob] = await people()
  for (const subject of ['Flag', 'Move', 'Delete']) await bob.send(ada.user, note(subject))
  await mkdir(join(home, 'mail'))
  await save(
    '.mbsyncrc',
    `IMAPStore far\nHost localhost\nPort ${ada.imapPort}\nUser ${ada.user}\nPass ${ada.password}
SSLType STARTTLS\nCertificateFile ${home}/ada.pem\nAuthMechs LOGIN\n
MaildirStore near\nPath ${home}/mail/\nInbox ${home}/mail/INBOX\nSubFolders Verbatim\n
Channel all\nFar :far:\nNear :near:\nPatterns *\nCreate Both\nExpunge Both\nSyncState *\n`,
  )
  const path = (...parts) => join(home, 'mail', ...parts)
  await run('mbsync', ['all'])
  const files = (await readdir(path('INBOX/new'))).sort((a, b) =>
    a.split('U=')[1].localeCompare(b.split('U=')[1]),
  )
  const [flagged, moved, deleted] = files.map((name) => path('INBOX/new', name))
  expect(await readFile(flagged, 'utf8')).toMatch(
    /^Ringpost-Signer: .*Subject: Flag\n.*\nHello\n$/s,
  )

  await rename(flagged, `${flagged.replace('/new/', '/cur/')}FS`)
  await rename(moved, path('Archive/cur/moved:2,S'))
  await rm(deleted)
  await ada.send(bob.user, note('Reply'))
  await writeFile(path('Sent/cur/reply:2,S'), note('Reply').replaceAll('\r', ''))
  await run('mbsync', ['all'])
  await run('mbsync', ['all'])
  expect(await contents(ada, 'INBOX')).toEqual(['Flag \\Flagged \\Seen'])
  expect(await contents(ada, 'Archive')).toEqual(['Move \\Seen'])
  expect(await contents(ada, 'Sent')).toEqual(['Reply \\Seen'])
  expect(await readdir(path('Sent/cur'))).toHaveLength(1)
})

test('neomutt sends with a blind copy, flags, moves and deletes', async () => {
  const [ada, bob] = await people()
  const login = `${encodeURIComponent(ada.user)}@127.0.0.1`
  await save(
    'muttrc',
    `set folder="imap://${login}:${ada.imapPort}/" smtp_url="smtp://${login}:${ada.smtpPort}/"
set imap_pass=${ada.password} smtp_pass=${ada.password}
set spoolfile=+INBOX record=+Sent from=${ada.user} hostname=localhost sort=mailbox-order
set ssl_starttls=no ssl_force_tls=no delete=yes confirmappend=no sleep_time=0 mark_old=no`,
  )
  await run(
    'neomutt',
    ['-n', '-F', 'muttrc', '-s', 'Plans', '-b', bob.user, '--', ada.user],
    'Hi\n',
  )
  expect(await bob.bodies('INBOX')).toEqual([expect.not.stringContaining('Bcc')])
  expect(await contents(ada, 'Sent')).toEqual(['Plans \\Seen'])

  for (const subject of ['Move', 'Delete']) await bob.send(ada.user, note(subject))
  const keys =
    '<first-entry><flag-message><save-message><kill-line>+Archive<enter><delete-message><quit>'
  // Its index needs a terminal, which `script` provides.
  await run('script', ['-qec', `neomutt -n -F muttrc -e 'push ${keys}'`, 'screen'])
  expect(await contents(ada, 'INBOX')).toEqual(['Plans \\Flagged'])
  expect(await contents(ada, 'Archive')).toEqual(['Move'])
})
