import { setTimeout } from 'node:timers/promises'
import { createSecureContext } from 'node:tls'
import { describe, expect, test, vi } from 'vitest'
import { MemoryStorage } from '#sdk'
import { toUtf8 } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import { certificateIn } from '../../clients/bridge/certificate.ts'
import { literal } from '../support/imap-client.ts'
import { exchange, note, notes, PASSWORD, startImap, USER } from '../support/imap-harness.ts'
import { MemoryStore } from '../support/imap-store.ts'

const stored = (text: string) => ({ raw: toUtf8(text), flags: [], received: 0 })

describe('logging in', () => {
  test('nothing is served before it, and wrong attempts are refused', async () => {
    const client = await (await startImap(new MemoryStore())).guest()
    await exchange(client, 'LIST "" *', 'BAD Log in first')
    await exchange(client, 'STARTTLS', 'BAD …')
    await exchange(client, `LOGIN ${USER} wrong`, 'NO [AUTHENTICATIONFAILED] …')
    await exchange(client, 'AUTHENTICATE PLAIN\r\n*', '+ ', 'BAD Authentication was cancelled')
    await exchange(client, 'AUTHENTICATE PLAIN a', 'BAD The response is not base64')
    await exchange(
      client,
      `AUTHENTICATE PLAIN ${btoa(`bob\0${USER}\0${PASSWORD}`)}`,
      'NO [AUTHORIZATIONFAILED] …',
    )
    await exchange(client, `LOGIN ${literal(USER)} "${PASSWORD}"`, 'OK [CAPABILITY …')
    await exchange(client, `LOGIN ${USER} ${PASSWORD}`, 'BAD You are logged in already')
  })

  test('guessing ends the connection', async () => {
    const client = await (await startImap(new MemoryStore())).guest()
    for (let guess = 0; guess < 10; guess++) await client.send(`LOGIN ${USER} ${guess}`)
    expect(await client.next()).toMatch(/^\* BYE/)
    await expect(client.next()).rejects.toThrow('closed')
  })

  test('TLS can be required, and no command sent before the handshake survives it', async () => {
    const certificate = await certificateIn(new MemoryStorage())
    const tls = { context: createSecureContext(certificate), required: true }
    const client = await (await startImap(new MemoryStore(), { tls })).guest()
    expect(client.greeting).toMatch(/QUOTA LOGINDISABLED STARTTLS\]/)
    await exchange(client, `LOGIN ${USER} ${PASSWORD}`, 'NO [PRIVACYREQUIRED] …')
    await exchange(client, 'AUTHENTICATE PLAIN', 'NO [PRIVACYREQUIRED] …')
    await exchange(client, `STARTTLS\r\nx LOGIN ${USER} ${PASSWORD}`, 'OK …')
    await client.startTls(certificate.cert)
    await exchange(client, 'CAPABILITY', '* CAPABILITY … QUOTA AUTH=PLAIN AUTH=LOGIN', 'OK …')
    await exchange(client, 'STARTTLS', 'BAD …')
    await client.ok(`LOGIN ${USER} ${PASSWORD}`)
    await exchange(client, 'LOGOUT', '* BYE …', 'OK …')
  })
})

describe('limits', () => {
  test('what is too large is refused, and other connections go on', async () => {
    const imap = await startImap(new MemoryStore())
    const { client } = await imap.folder(notes(1))
    await exchange(await imap.guest(), 'LOGIN {5000}', 'NO [TOOBIG] …')
    await exchange(await imap.guest(), 'APPEND INBOX {5000}', 'NO [TOOBIG] …')
    await exchange(await imap.guest(), `LOGIN ${'a'.repeat(5000)} b`, '* BYE …', 'BAD [TOOBIG] …')
    await exchange(await imap.user(), `NOOP ${'a'.repeat(2 ** 21)}`, '* BYE …', 'BAD [TOOBIG] …')
    await exchange(client, `APPEND INBOX {${'9'.repeat(400)}}`, 'NO [TOOBIG] …')
    await exchange(client, 'SEARCH BODY {2000000}', 'NO [TOOBIG] …')
    await exchange(client, `SEARCH ${'('.repeat(100_000)}`, 'BAD The command is nested too deeply')
    await exchange(client, `SEARCH ${'ALL '.repeat(5000)}`, 'BAD The search has too many keys')
    await exchange(client, `LIST "" ${'*%'.repeat(400)}!`, 'OK …')
    await exchange(client, 'UID FETCH 1:4294967295 UID', '* 1 FETCH (UID 1)', 'OK …')
  })

  test('a literal that is refused is never run as commands', async () => {
    const store = new MemoryStore()
    const client = await (await startImap(store)).user()
    await exchange(client, `BOGUS ${literal('x DELETE Junk\r\n')}`, 'BAD There is no command BOGUS')
    await exchange(
      client,
      'APPEND INBOX {999999999+}\r\nx DELETE Junk',
      '* BYE …',
      'BAD [TOOBIG] …',
    )
    await expect(client.next()).rejects.toThrow('closed')
    expect(store.folders.has('Junk')).toBe(true)
  })

  test('a client that stops reading stops the fetch, and leaves no watcher behind', async () => {
    const store = new MemoryStore()
    const inbox = await store.open('INBOX')
    await inbox.append(Array(400).fill(stored(note('big', 'x'.repeat(500_000)))))
    const client = await (await startImap(store)).user()
    await client.ok('SELECT INBOX')
    client.socket.pause()
    client.write('a FETCH 1:* BODY.PEEK[]\r\n')
    await vi.waitUntil(() => inbox.reads > 0, 30_000)
    await setTimeout(300)
    expect(inbox.reads).toBeLessThan(100)
    client.close()
    await vi.waitUntil(() => inbox.listeners.size === 0, 30_000)
  })
})

describe('the store', () => {
  test('a change that fails is a NO with its reason, and reading goes on', async () => {
    const store = new MemoryStore()
    const { name, client } = await (await startImap(store)).folder(notes(1))
    await client.ok('STORE 1 +FLAGS \\Deleted')
    store.beforeChange = () => Promise.reject(new RingpostError('unreachable', 'No ring\r\n* BYE'))
    for (const command of [
      `APPEND Sent ${literal(note('a'))}`,
      'STORE 1 FLAGS ()',
      'COPY 1 Junk',
      'MOVE 1 Junk',
      'EXPUNGE',
      'CLOSE',
    ]) {
      await exchange(client, command, 'NO [UNAVAILABLE] No ring??* BYE')
    }
    await exchange(
      client,
      'FETCH 1 BODY[1]',
      '* 1 FETCH (UID 1 FLAGS (\\Deleted) BODY[1] …',
      'OK …',
    )
    store.beforeChange = () => Promise.reject(new RingpostError('storage_full', 'Full'))
    await exchange(client, `COPY 1 ${name}`, 'NO [OVERQUOTA] Full')
  })

  test('a damaged message is a NO that comes after all the others', async () => {
    const store = new MemoryStore()
    const { name, client } = await (await startImap(store)).folder(notes(3))
    const folder = await store.open(name)
    const read = folder.read.bind(folder)
    folder.read = (uids) =>
      uids.includes(2) ? Promise.reject(new RingpostError('damaged_block', 'Damaged')) : read(uids)
    store.beforeChange = () => Promise.reject(new RingpostError('quota_exceeded', 'Full'))
    const others = ['* 1 FETCH (UID 1 …', '* 3 FETCH (UID 3 …']
    await exchange(client, 'UID FETCH 1:* BODY[]', ...others, 'NO [CORRUPTION] Damaged')
  })

  test('an unexpected error is reported, but not to the client', async () => {
    const store = new MemoryStore()
    const { folder, errors } = await startImap(store)
    const { client } = await folder(notes(1))
    store.beforeChange = () => Promise.reject(new Error('private'))
    await exchange(client, 'STORE 1 FLAGS a', 'NO [SERVERBUG] The server failed')
    expect(errors.splice(0)).toEqual([new Error('private')])
  })

  test('bodies are read only when the index and the cache cannot answer', async () => {
    const store = new MemoryStore()
    const { name, client } = await (await startImap(store)).folder(notes(5))
    const folder = await store.open(name)
    const readsFor = async (command: string) => {
      folder.reads = 0
      await client.ok(command)
      return folder.reads
    }
    expect(await readsFor('FETCH 1:* FAST')).toBe(0)
    expect(await readsFor('SEARCH BODY x 2:3')).toBe(2)
    expect(await readsFor('FETCH 1:* FULL')).toBe(5)
    expect(await readsFor('FETCH 1:* FULL')).toBe(0)
    expect(await readsFor('FETCH 1 BODY.PEEK[]<0.5>')).toBe(1)
    expect(await readsFor('FETCH 1 BODY.PEEK[]<5.5>')).toBe(0)
  })

  test('shared folders allow only what their access says', async () => {
    const store = new MemoryStore()
    await store.add('News/talk', 'flags').append([stored(note('a'))])
    store.add('News/old', 'read')
    const client = await (await startImap(store)).user()
    await exchange(client, 'NAMESPACE', '* NAMESPACE (("" "/")) NIL (("News/" "/"))', 'OK …')
    expect((await client.send('SELECT News/old')).result).toMatch(/READ-ONLY/)
    expect((await client.ok('SELECT News/talk'))[1]).toContain(
      '(\\Answered \\Flagged \\Seen \\Draft \\*)',
    )
    await exchange(client, 'STORE 1 FLAGS \\Seen', '* 1 FETCH (UID 1 FLAGS (\\Seen))', 'OK …')
    for (const command of [
      'STORE 1 FLAGS \\Deleted',
      'EXPUNGE',
      'MOVE 1 Junk',
      'COPY 1 News/talk',
    ]) {
      await exchange(client, command, 'NO [NOPERM] …')
    }
    await exchange(client, 'COPY 1 Junk', 'OK [COPYUID …')
  })

  test("the quota covers the user's own folders", async () => {
    const { client } = await (await startImap(new MemoryStore())).folder(notes(1))
    const quota = '* QUOTA "" (STORAGE 1 1048576)'
    await exchange(client, 'GETQUOTAROOT inbox', '* QUOTAROOT INBOX ""', quota, 'OK …')
    await exchange(client, 'GETQUOTA ""', quota, 'OK …')
    await exchange(client, 'GETQUOTAROOT News/talk', '* QUOTAROOT "News/talk"', 'OK …')
    await exchange(client, 'SETQUOTA "" (STORAGE 9)', 'NO [NOPERM] …')
  })

  test('a new UIDVALIDITY ends the session rather than mislead it', async () => {
    const store = new MemoryStore()
    const { name, client } = await (await startImap(store)).folder(notes(1))
    ;(await store.open(name)).index.uidValidity++
    await exchange(client, 'UID STORE 1 FLAGS \\Deleted', '* BYE …', 'NO …')
    expect((await store.open(name)).index.entries.get(1)?.flags).toEqual([])
  })
})
