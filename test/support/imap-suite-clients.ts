import { ImapFlow } from 'imapflow'
import { expect, onTestFinished, test } from 'vitest'
import { fetched, literal, utf8 } from './imap-client.ts'
import {
  exchange,
  NESTED,
  newName,
  note,
  notes,
  PASSWORD,
  type StoreSource,
  startImap,
  USER,
} from './imap-harness.ts'

export function clientTests(source: StoreSource): void {
  numberingTests(source)
  contentTests(source)
  folderAndFlagTests(source)
  protocolTests(source)
}

function numberingTests(source: StoreSource): void {
  test('UIDVALIDITY survives a restart and a rename, and changes when a name is reused', async () => {
    const store = await source()
    const { name } = await (await startImap(store)).folder(notes(1))
    const validity = (await store.open(name)).index.uidValidity
    const client = await (await startImap(store)).user()
    await client.ok(`RENAME ${name} ${name}x`)
    await client.ok(`CREATE ${name}`)
    const [kept] = await client.ok(`STATUS ${name}x (UIDVALIDITY UIDNEXT)`)
    expect(kept).toContain(`(UIDVALIDITY ${validity} UIDNEXT 2)`)
    expect((await store.open(name)).index.uidValidity).toBeGreaterThan(validity)
  })

  test('sequence numbers are per session, with no EXPUNGE in FETCH, STORE or SEARCH', async () => {
    const imap = await startImap(await source())
    const { name, client } = await imap.folder(notes(3))
    const other = await imap.user()
    for (const command of [`SELECT ${name}`, 'STORE 1 +FLAGS \\Deleted', 'EXPUNGE'])
      await other.ok(command)
    await exchange(other, 'FETCH 2 UID', '* 2 FETCH (UID 3)', 'OK …')
    await exchange(client, 'FETCH 2 UID', '* 2 FETCH (UID 2)', 'OK …')
    await exchange(client, 'FETCH 1:2 BODY.PEEK[]', '* 2 FETCH (…)', 'NO [EXPUNGEISSUED] …')
    await exchange(client, 'STORE 3 +FLAGS \\Seen', '* 3 FETCH (UID 3 FLAGS (\\Seen))', 'OK …')
    await exchange(client, 'SEARCH SEEN', '* SEARCH 3', 'OK …')
    await exchange(client, 'COPY 1:2 Trash', '* 1 EXPUNGE', 'NO [EXPUNGEISSUED] …')
    await exchange(client, 'SEARCH SEEN', '* SEARCH 2', 'OK …')
  })

  test('EXISTS comes before any FETCH for a new message', async () => {
    const imap = await startImap(await source())
    const { name, client } = await imap.folder(notes(1))
    const other = await imap.user()
    for (const command of [
      `SELECT ${name}`,
      `APPEND ${name} ${literal(note('b'))}`,
      'STORE 2 FLAGS \\Seen',
    ])
      await other.ok(command)
    await exchange(
      client,
      'UID FETCH 1:9 UID',
      '* 1 FETCH (UID 1)',
      '* 2 EXISTS',
      '* 0 RECENT',
      'OK …',
    )
    await exchange(client, 'FETCH 2 FLAGS', '* 2 FETCH (FLAGS (\\Seen))', 'OK …')
  })

  test('UID comes first in a FETCH response', async () => {
    const { client } = await (await startImap(await source())).folder(notes(1))
    for (const command of [
      'FETCH 1 (BODY.PEEK[] FLAGS UID)',
      'UID FETCH 1 (ENVELOPE RFC822.SIZE)',
    ]) {
      await exchange(client, command, '* 1 FETCH (UID 1 …', 'OK …')
    }
  })

  test('a UID range that ends in * includes the last message', async () => {
    const { client } = await (await startImap(await source())).folder(notes(2))
    await exchange(client, 'UID FETCH 99:* UID', '* 2 FETCH (UID 2)', 'OK …')
    await exchange(client, 'UID SEARCH UID 99:*', '* SEARCH 2', 'OK …')
  })
}

function contentTests(source: StoreSource): void {
  test('a partial fetch is clamped, and echoes only its offset', async () => {
    const { client } = await (await startImap(await source())).folder(notes(1))
    await exchange(
      client,
      'FETCH 1 BODY.PEEK[1]<3.99>',
      '* 1 FETCH (BODY[1]<3> {4}\r\nlo\r\n)',
      'OK …',
    )
    await exchange(client, 'FETCH 1 BODY.PEEK[]<500.9>', '* 1 FETCH (BODY[]<500> {0}\r\n)', 'OK …')
  })

  test('RFC822.SIZE is exact and stable, even with bare LF and NUL', async () => {
    const { client } = await (await startImap(await source())).folder(['A: b\n\nc\0d\re\r\n'])
    await exchange(client, 'FETCH 1 RFC822.SIZE', '* 1 FETCH (RFC822.SIZE 15)', 'OK …')
    await exchange(
      client,
      'FETCH 1 (RFC822.SIZE BODY.PEEK[])',
      '* 1 FETCH (RFC822.SIZE 15 BODY[] {15}\r\nA: b\r\n\r\nc\x80d\re\r\n)',
      'OK …',
    )
  })

  test('literals count octets, and the bytes come back exactly', async () => {
    const message = utf8(note('日本語', 'Grüße 🙂 \t'))
    const { client } = await (await startImap(await source())).folder([message])
    const [items] = fetched(await client.ok('FETCH 1 (ENVELOPE BODY.PEEK[])'))
    expect([items?.['BODY[]'], items?.ENVELOPE?.[1]]).toEqual([message, utf8('日本語')])
  })

  test('ENVELOPE escapes quotes, and BODYSTRUCTURE stays valid for odd mail', async () => {
    const { client } = await (await startImap(await source())).folder([
      'Subject: a "b" \\c\r\nFrom: nobody\r\nContent-Type: multipart/mixed\r\n\r\nno parts',
      'Content-Type: message/rfc822\r\nContent-Transfer-Encoding: base64\r\n\r\nQTogYg==',
    ])
    await exchange(
      client,
      'FETCH 1 ENVELOPE',
      '* 1 FETCH (ENVELOPE (NIL "a \\"b\\" \\\\c" ((NIL NIL "nobody" "")) …',
      'OK …',
    )
    await exchange(
      client,
      'FETCH 1:2 BODY',
      '* 1 FETCH (BODY (("text" "plain" ("charset" "us-ascii") NIL NIL "7bit" 0 0) "mixed"))',
      '* 2 FETCH (BODY ("application" "octet-stream" NIL NIL NIL "base64" 8))',
      'OK …',
    )
  })

  test('the old RFC822 items are served', async () => {
    const { client } = await (await startImap(await source())).folder(notes(1))
    await exchange(
      client,
      'FETCH 1 RFC822.HEADER',
      '* 1 FETCH (RFC822.HEADER {14}\r\nSubject: 1\r\n\r\n)',
      'OK …',
    )
    await exchange(
      client,
      'FETCH 1 (RFC822 RFC822.TEXT)',
      `* 1 FETCH (UID 1 FLAGS (\\Seen) RFC822 {21}\r\n${note('1')} RFC822.TEXT {7}\r\nHello\r\n)`,
      'OK …',
    )
  })
}

function folderAndFlagTests(source: StoreSource): void {
  test('folder names are in modified UTF-7, & included', async () => {
    const { store, user } = await startImap(await source())
    const [client, top] = [await user(), newName()]
    await client.ok(`CREATE "${top}/R&-D &U,BTFw-"`)
    expect(await store.list()).toContainEqual({ name: `${top}/R&D 台北` })
    await exchange(
      client,
      `LIST "" ${top}/*&U,A-*`,
      `* LIST (…) "/" "${top}/R&-D &U,BTFw-"`,
      'OK …',
    )
    await exchange(client, 'CREATE R&D', 'NO [CANNOT] …modified UTF-7')
  })

  test('the special folders exist, are subscribed and are tagged', async () => {
    const client = await (await startImap(await source())).user()
    const uses = ['Archive', 'Drafts', 'Junk', 'Sent', 'Trash']
    await exchange(
      client,
      'LIST (SPECIAL-USE) "" * RETURN (SUBSCRIBED)',
      ...uses.map((use) => `* LIST (\\Subscribed … \\${use}) "/" ${use}`),
      'OK …',
    )
  })

  test('APPEND to Sent works, and what it acknowledges is there', async () => {
    const client = await (await startImap(await source())).user()
    const message = note(newName())
    const { result } = await client.send(`APPEND Sent (\\Seen) ${literal(message)}`)
    const [, uid] = /^OK \[APPENDUID \d+ (\d+)\]/.exec(result) ?? []
    await client.ok('EXAMINE Sent')
    expect(fetched(await client.ok(`UID FETCH ${uid} BODY[]`))).toMatchObject([
      { 'BODY[]': message },
    ])
  })

  test('flags persist, a fetch without PEEK sets \\Seen, and SEARCH UNSEEN is real', async () => {
    const store = await source()
    const { name, client } = await (await startImap(store)).folder(notes(3))
    for (const command of [
      'FETCH 1 BODY[]',
      'FETCH 2 BODY.PEEK[]',
      'STORE 3 FLAGS (\\flagged $Junk)',
    ])
      await client.ok(command)
    const later = await (await startImap(store)).user()
    await later.ok(`SELECT ${name}`)
    await exchange(later, 'SEARCH UNSEEN', '* SEARCH 2 3', 'OK …')
    await exchange(later, 'FETCH 3 FLAGS', '* 3 FETCH (FLAGS (\\Flagged $Junk))', 'OK …')
  })
}

function protocolTests(source: StoreSource): void {
  test('only what works is advertised', async () => {
    const client = await (await startImap(await source())).user()
    await exchange(
      client,
      'CAPABILITY',
      '* CAPABILITY IMAP4rev1 LITERAL+ SASL-IR ID ENABLE IDLE UIDPLUS MOVE UNSELECT NAMESPACE ' +
        'CHILDREN SPECIAL-USE LIST-EXTENDED ESEARCH MULTIAPPEND CONDSTORE QUOTA',
      'OK …',
    )
    await exchange(client, 'ENABLE QRESYNC', '* ENABLED', 'OK …')
    await exchange(client, 'ID ("name" "x" "os" NIL)', '* ID ("name" "Ringpost")', 'OK …')
  })

  test('commands may be pipelined straight after DONE', async () => {
    const { client } = await (await startImap(await source())).folder(notes(1))
    client.write('a IDLE\r\nDONE\r\nb FETCH 1 UID\r\nc LOGOUT\r\n')
    const { lines } = await client.reply('c')
    expect(lines.map((line) => line.slice(0, 4))).toEqual(['+ Id', 'a OK', '* 1 ', 'b OK', '* BY'])
  })

  test('PLAIN and LOGIN are offered, with or without an initial response', async () => {
    const imap = await startImap(await source())
    const [plain, user, password] = [`\0${USER}\0${PASSWORD}`, USER, PASSWORD].map((it) => btoa(it))
    for (const rest of [
      `PLAIN ${plain}`,
      `plain\r\n${plain}`,
      `LOGIN ${user}\r\n${password}`,
      `LOGIN\r\n${user}\r\n${password}`,
    ]) {
      const client = await imap.guest()
      expect(client.greeting).toMatch(/SASL-IR .*AUTH=PLAIN AUTH=LOGIN/)
      await client.ok(`AUTHENTICATE ${rest}`)
      await client.ok('STATUS INBOX (MESSAGES)')
    }
  })

  test('imapflow appends, reads, searches, flags, moves and deletes', async () => {
    const { port } = await startImap(await source())
    const auth = { user: USER, pass: PASSWORD }
    const client = new ImapFlow({ host: '127.0.0.1', port, secure: false, auth, logger: false })
    onTestFinished(() => client.close())
    await client.connect()
    const [from, to] = [`${newName()}/Entwürfe & mehr`, newName()]
    for (const path of [from, to]) await client.mailboxCreate(path)
    for (const message of [NESTED, ...notes(2)]) await client.append(from, message)
    await client.mailboxOpen(from)
    expect(await client.fetchOne('1', { envelope: true, bodyStructure: true })).toMatchObject({
      envelope: { subject: 'Café', from: [{ name: 'Lovelace, Ada', address: 'ada@example.org' }] },
      bodyStructure: { childNodes: [{ type: 'text/plain' }, { type: 'message/rfc822' }] },
    })
    const { content } = await client.download('1', '1', { chunkSize: 8 })
    expect(Buffer.concat(await content.toArray()).toString()).toBe('Crème brûlée')
    await client.messageFlagsAdd('1', ['\\Flagged'])
    expect(await client.search({ body: 'brûlée', flagged: true })).toEqual([1])
    expect(await client.messageMove('2', to)).toMatchObject({ uidMap: new Map([[2, 1]]) })
    await client.messageDelete('1')
    expect(await client.search({ all: true }, { uid: true })).toEqual([3])
    await client.logout()
  })
}
