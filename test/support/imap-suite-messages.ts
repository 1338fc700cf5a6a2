import { expect, test } from 'vitest'
import { fetched, literal, utf8 } from './imap-client.ts'
import { exchange, NESTED, note, notes, type StoreSource, startImap } from './imap-harness.ts'

export function messageTests(source: StoreSource): void {
  fetchTests(source)
  searchTests(source)
  changeTests(source)
  concurrencyTests(source)
}

function fetchTests(source: StoreSource): void {
  test('ENVELOPE and BODYSTRUCTURE describe a nested message', async () => {
    const { client } = await (await startImap(await source())).folder([NESTED])
    const ada = '(("Lovelace, Ada" NIL "ada" "example.org"))'
    const team =
      '((NIL NIL "Team" NIL)(NIL NIL "bob" "example.org")("Cy" NIL "cy" "example.org")(NIL NIL NIL NIL))'
    await exchange(
      client,
      'FETCH 1 ENVELOPE',
      `* 1 FETCH (ENVELOPE ("Mon, 7 Feb 1994 23:52:25 -0800" "=?iso-8859-1?Q?Caf=E9?=" ${ada} ${ada} ${ada} ${team} NIL NIL NIL NIL))`,
      'OK …',
    )
    await exchange(
      client,
      'FETCH 1 BODYSTRUCTURE',
      '* 1 FETCH (BODYSTRUCTURE (' +
        '("text" "plain" ("charset" "iso-8859-1") NIL NIL "quoted-printable" 21 1 NIL NIL NIL NIL)' +
        '("message" "rfc822" NIL NIL NIL "7bit" 206 (NIL "Inner" NIL NIL NIL NIL NIL NIL NIL NIL) (' +
        '("text" "plain" ("charset" "us-ascii") NIL NIL "7bit" 5 0 NIL NIL NIL NIL)' +
        '("text" "html" ("charset" "utf-8") NIL NIL "base64" 20 0 NIL NIL NIL NIL)' +
        ' "alternative" ("boundary" "inner") NIL NIL NIL) 11 NIL ("attachment" ("filename" "old.eml")) NIL NIL)' +
        ' "mixed" ("boundary" "outer") NIL NIL NIL))',
      'OK …',
    )
  })

  test('every kind of section is served', async () => {
    const { client } = await (await startImap(await source())).folder([NESTED, note('flat')])
    const sections: [number, string, string][] = [
      [1, '', NESTED],
      [1, '1', 'Cr=E8me br=\r\n=FBl=E9e'],
      [1, '2.1', 'plain'],
      [1, '2.1.MIME', '\r\n'],
      [1, '2.HEADER.FIELDS (subject)', 'Subject: Inner\r\n\r\n'],
      [1, '2.HEADER.FIELDS.NOT (Content-Type X)', 'Subject: Inner\r\n\r\n'],
      [1, '2.TEXT', NESTED.slice(NESTED.indexOf('--inner\r'), NESTED.indexOf('\r\n--outer--'))],
      [1, '3', ''],
      [1, '1.1', ''],
      [1, '1.TEXT', ''],
      [2, '1', 'Hello\r\n'],
      [2, 'HEADER', 'Subject: flat\r\n\r\n'],
    ]
    for (const [number, section, text] of sections) {
      await exchange(
        client,
        `FETCH ${number} BODY.PEEK[${section}]`,
        `* ${number} FETCH (BODY[${section}] {${text.length}}\r\n${text})`,
        'OK …',
      )
    }
    for (const item of ['BODY[0]', 'BODY[MIME]', 'BODY[1.]', 'BODY[]<1>', 'BODY.PEEK', '()']) {
      await exchange(client, `FETCH 1 ${item}`, 'BAD …')
    }
    await exchange(client, 'FETCH 3 FAST', 'BAD A message number is out of range: the folder has 2')
  })
}

function searchTests(source: StoreSource): void {
  test('SEARCH decodes charsets and encodings, and knows every key', async () => {
    const { name, client } = await (await startImap(await source())).folder([NESTED, note('b')])
    await client.ok(
      `APPEND ${name} (\\Seen work) " 1-Jan-2020 23:30:00 -0200" ${literal(note('c'))}`,
    )
    const searches = {
      ALL: '1 2 3',
      [`CHARSET UTF-8 SUBJECT ${literal(utf8('CAFÉ'))}`]: '1',
      [`CHARSET ISO-8859-1 BODY ${literal('cr\xe8me br\xfbl\xe9e')}`]: '1',
      'BODY MARZIPAN BODY inner': '1',
      'BODY lovelace': '',
      'TEXT lovelace FROM ada@ TO cy NOT CC "" NOT BCC ""': '1',
      'HEADER date ""': '1',
      'SENTON 7-Feb-1994 SENTSINCE "7-Feb-1994" SENTBEFORE 8-Feb-1994': '1',
      'ON 2-Jan-2020 SINCE 2-Jan-2020 BEFORE 3-Jan-2020': '3',
      'LARGER 20 SMALLER 22': '2 3',
      'OR LARGER 21 SMALLER 21': '1',
      'KEYWORD WORK SEEN RECENT': '3',
      'UNKEYWORD work UNSEEN OLD UNDELETED UNDRAFT UNFLAGGED UNANSWERED': '1 2',
      'OR (2:* NOT UID 3) NEW': '2',
      '7:9': '',
    }
    for (const [keys, hits] of Object.entries(searches)) {
      await exchange(client, `SEARCH ${keys}`, `* SEARCH ${hits}`.trim(), 'OK …')
    }
    await exchange(client, 'SEARCH CHARSET klingon ALL', 'NO [BADCHARSET …')
    await exchange(client, 'SEARCH ON 30-Feb-2020', 'BAD …')
    await exchange(client, 'UID SEARCH RETURN () ALL', '* ESEARCH (TAG "…") UID ALL 1:3', 'OK …')
    await exchange(client, 'SEARCH RETURN (MIN MAX COUNT) 2:3', '* …") MIN 2 MAX 3 COUNT 2', 'OK …')
    await exchange(client, 'SEARCH RETURN (MIN ALL COUNT) DRAFT', '* …") COUNT 0', 'OK …')
  })
}

function changeTests(source: StoreSource): void {
  test('MULTIAPPEND adds all or none, and waits to be asked for each literal', async () => {
    const { name, client } = await (await startImap(await source())).folder()
    const one = literal(note('a'))
    await exchange(client, `APPEND ${name} ${one} ${literal('')}`, 'NO …')
    await exchange(client, `APPEND ${name} ${one} "yesterday" ${one}`, 'BAD …')
    await exchange(client, `APPEND missing ${one}`, 'NO [TRYCREATE] …')
    client.write(`a APPEND ${name} ${one} () "17-Jul-1996 02:44:25 -0700" {21}\r\n`)
    expect(await client.next()).toMatch(/^\+ /)
    client.write(`${note('b')}\r\n`)
    expect(await client.reply('a')).toEqual({
      lines: ['* 2 EXISTS', '* 2 RECENT'],
      result: expect.stringMatching(/^OK \[APPENDUID \d+ 1:2\]/),
    })
    await exchange(
      client,
      'FETCH 2 FAST',
      '* 2 FETCH (FLAGS (\\Recent) INTERNALDATE "17-Jul-1996 09:44:25 +0000" RFC822.SIZE 21)',
      'OK …',
    )
  })

  test('a copy is independent, and MOVE and UID EXPUNGE take only what is named', async () => {
    const imap = await startImap(await source())
    const [{ client }, target] = [await imap.folder(notes(4)), await imap.folder()]
    await client.ok('STORE 1:4 +FLAGS.SILENT \\Deleted')
    await exchange(client, `COPY 3,1 ${target.name}`, 'OK [COPYUID … 1,3 1:2] …')
    await exchange(client, 'COPY 1 missing', 'NO [TRYCREATE] …')
    await exchange(client, `UID COPY 9 ${target.name}`, 'OK COPY completed')
    await exchange(client, 'UID EXPUNGE 1', '* 1 EXPUNGE', 'OK …')
    await exchange(
      client,
      `UID MOVE 2,4 ${target.name}`,
      '* OK [COPYUID … 2,4 3:4] …',
      '* 3 EXPUNGE',
      '* 1 EXPUNGE',
      'OK …',
    )
    await exchange(client, 'UID SEARCH ALL', '* SEARCH 3', 'OK …')
    await target.client.ok('NOOP')
    const bodies = fetched(await target.client.ok('FETCH 1:* BODY.PEEK[]')).map(
      (it) => it['BODY[]'],
    )
    expect(bodies).toEqual(['1', '3', '2', '4'].map((subject) => note(subject)))
  })

  test('CONDSTORE finds changes, and refuses to overwrite them', async () => {
    const { client } = await (await startImap(await source())).folder(notes(3))
    const [, since] =
      /HIGHESTMODSEQ (\d+)/.exec((await client.ok('ENABLE CONDSTORE X')).join()) ?? []
    await exchange(client, 'STORE 2 +FLAGS.SILENT \\Seen', '* 2 FETCH (UID 2 MODSEQ (…))', 'OK …')
    await exchange(
      client,
      `UID FETCH 1:* FLAGS (CHANGEDSINCE ${since})`,
      '* 2 FETCH (UID 2 FLAGS (\\Seen) MODSEQ (…))',
      'OK …',
    )
    await exchange(
      client,
      `SEARCH MODSEQ "/flags/\\\\seen" all ${Number(since) + 1}`,
      '* SEARCH 2 (MODSEQ …)',
      'OK …',
    )
    await exchange(
      client,
      `STORE 1:2 (UNCHANGEDSINCE ${since}) FLAGS (\\Draft)`,
      '* 1 FETCH (UID 1 FLAGS (\\Draft) MODSEQ (…))',
      '* 2 FETCH (UID 2 FLAGS (\\Seen) MODSEQ (…))',
      'OK [MODIFIED 2] …',
    )
    await exchange(client, 'SEARCH RETURN (MAX) MODSEQ 0', `* …") MAX 3 MODSEQ ${since}`, 'OK …')
  })
}

function concurrencyTests(source: StoreSource): void {
  test('IDLE tells of new mail, flags and removals as they happen', async () => {
    const imap = await startImap(await source())
    const { name, client } = await imap.folder(notes(1))
    const other = await imap.user()
    client.write('i IDLE\r\n')
    expect(await client.next()).toMatch(/^\+ /)
    await other.ok(`APPEND ${name} ${literal(note('new'))}`)
    expect([await client.next(), await client.next()]).toEqual(['* 2 EXISTS', '* 1 RECENT'])
    expect(await other.ok(`SELECT ${name}`)).toContain('* 0 RECENT')
    await other.ok('STORE 1 +FLAGS \\Deleted')
    expect(await client.next()).toBe('* 1 FETCH (UID 1 FLAGS (\\Deleted))')
    await other.ok('EXPUNGE')
    expect(await client.next()).toBe('* 1 EXPUNGE')
    client.write('done\r\n')
    expect(await client.next()).toMatch(/^i OK/)
  })

  test('a silent STORE does not hide what another connection changed', async () => {
    const imap = await startImap(await source())
    const { name, client } = await imap.folder(notes(1))
    const other = await imap.user()
    await other.ok(`SELECT ${name}`)
    await other.ok('STORE 1 +FLAGS work')
    await exchange(
      client,
      'STORE 1 +FLAGS.SILENT \\Seen',
      '* FLAGS (… work)',
      '* OK [PERMANENTFLAGS …',
      '* 1 FETCH (UID 1 FLAGS (work \\Seen))',
      'OK …',
    )
    await exchange(client, 'STORE 1 -FLAGS.SILENT WORK', 'OK …')
  })
}
