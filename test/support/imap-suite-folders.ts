import { expect, test } from 'vitest'
import { literal } from './imap-client.ts'
import { exchange, newName, note, notes, type StoreSource, startImap } from './imap-harness.ts'

export function folderTests(source: StoreSource): void {
  test('SELECT and STATUS describe the folder, and EXAMINE changes nothing', async () => {
    const { name, client } = await (await startImap(await source())).folder(notes(2))
    await client.ok('STORE 1 +FLAGS (\\Seen \\Deleted work)')
    await exchange(
      client,
      `SELECT ${name}`,
      '* FLAGS (\\Answered \\Flagged \\Deleted \\Seen \\Draft work)',
      '* OK [PERMANENTFLAGS (\\Answered \\Flagged \\Deleted \\Seen \\Draft work \\*)] …',
      '* 2 EXISTS',
      '* 0 RECENT',
      '* OK [UNSEEN 2] …',
      '* OK [UIDVALIDITY …',
      '* OK [UIDNEXT 3] …',
      '* OK [HIGHESTMODSEQ …',
      'OK [READ-WRITE] …',
    )
    expect((await client.send(`EXAMINE ${name}`)).result).toMatch(/^OK \[READ-ONLY\]/)
    await exchange(client, 'FETCH 2 BODY[TEXT]', '* 2 FETCH (BODY[TEXT] {7}\r\nHello\r\n)', 'OK …')
    for (const change of ['STORE 2 +FLAGS \\Seen', 'EXPUNGE', 'MOVE 1 Trash']) {
      await exchange(client, change, 'NO [NOPERM] …')
    }
    await client.ok('CLOSE')
    await exchange(
      client,
      `STATUS ${name} (MESSAGES UNSEEN UIDNEXT RECENT)`,
      `* STATUS ${name} (MESSAGES 2 UNSEEN 1 UIDNEXT 3 RECENT 0)`,
      'OK …',
    )
  })

  test('CLOSE expunges in silence, and UNSELECT or a failed SELECT does not', async () => {
    const { name, client } = await (await startImap(await source())).folder(notes(2))
    await client.ok('STORE 1 +FLAGS \\Deleted')
    await exchange(client, 'UNSELECT', 'OK …')
    await exchange(client, 'UNSELECT', 'BAD Select a folder first')
    expect(await client.ok(`SELECT ${name}`)).toContain('* 2 EXISTS')
    await exchange(client, 'SELECT R&D', 'NO [CANNOT] …')
    await exchange(client, 'CHECK', 'BAD Select a folder first')
    await exchange(client, 'SELECT missing', 'NO [NONEXISTENT] …')
    await exchange(client, 'FETCH 1 UID', 'BAD Select a folder first')
    expect(await client.ok(`SELECT ${name}`)).toContain('* 2 EXISTS')
    await exchange(client, 'CLOSE', 'OK …')
    expect(await client.ok(`SELECT ${name}`)).toContain('* 1 EXISTS')
  })

  test('folders nest, and are renamed with those beneath them', async () => {
    const client = await (await startImap(await source())).user()
    const [top, other] = [newName(), newName()]
    await client.ok(`CREATE ${top}/a/`)
    await client.ok(`CREATE ${top}/a/b`)
    await exchange(client, `CREATE ${top}/a`, 'NO [ALREADYEXISTS] …')
    await exchange(client, 'LIST "" ""', '* LIST (\\Noselect) "/" ""', 'OK …')
    await exchange(client, 'LIST "" inbox', '* LIST (…) "/" INBOX', 'OK …')
    await exchange(
      client,
      `LIST "" ${top}%`,
      `* LIST (\\Noselect \\HasChildren) "/" ${top}`,
      'OK …',
    )
    await exchange(client, `LIST ${top}/ %`, `* LIST (\\HasChildren) "/" "${top}/a"`, 'OK …')
    await exchange(client, `RENAME ${top}/a ${top}/a/c`, 'NO [CANNOT] …')
    await client.ok(`RENAME ${top}/a ${top}/z`)
    await client.ok(`RENAME ${top} ${other}`)
    await client.ok(`DELETE ${other}/z`)
    await exchange(
      client,
      `LIST "" (${top}* ${other}/*)`,
      `* LIST (\\NonExistent \\HasChildren) "/" "${other}/z"`,
      `* LIST (\\HasNoChildren) "/" "${other}/z/b"`,
      'OK …',
    )
    await exchange(client, `DELETE ${other}/z`, 'NO …')
    await exchange(client, 'DELETE inbox', 'NO [CANNOT] …')
  })

  test('renaming the inbox moves its mail and leaves it empty', async () => {
    const client = await (await startImap(await source())).user()
    const name = newName()
    await client.ok(`APPEND inbox (\\Flagged) ${literal(note(name))}`)
    await client.ok(`RENAME INBOX ${name}`)
    await exchange(client, 'STATUS INBOX (MESSAGES)', '* STATUS INBOX (MESSAGES 0)', 'OK …')
    await client.ok(`SELECT ${name}`)
    await exchange(client, `SEARCH RETURN (COUNT) FLAGGED SUBJECT ${name}`, '* … COUNT 1', 'OK …')
  })

  test('a subscription outlives its folder, and shows through its parent', async () => {
    const client = await (await startImap(await source())).user()
    const top = newName()
    await exchange(client, `SUBSCRIBE ${top}`, 'NO [NONEXISTENT] …')
    for (const command of [`CREATE ${top}`, `CREATE ${top}/a`, `SUBSCRIBE ${top}/a`])
      await client.ok(command)
    await exchange(client, `LSUB "" ${top}%`, `* LSUB (\\Noselect) "/" ${top}`, 'OK …')
    await exchange(client, `LIST (SUBSCRIBED) "" ${top}%`, 'OK …')
    await exchange(
      client,
      `LIST (SUBSCRIBED RECURSIVEMATCH) "" ${top}%`,
      `* LIST (\\HasChildren) "/" ${top} ("CHILDINFO" ("SUBSCRIBED"))`,
      'OK …',
    )
    await exchange(client, 'LIST (RECURSIVEMATCH) "" %', 'BAD …')
    await client.ok(`DELETE ${top}/a`)
    await exchange(client, `LSUB "" ${top}*`, `* LSUB () "/" "${top}/a"`, 'OK …')
    await exchange(
      client,
      `LIST (SUBSCRIBED) "" ${top}*`,
      `* LIST (\\NonExistent \\Subscribed \\HasNoChildren) "/" "${top}/a"`,
      'OK …',
    )
    await client.ok(`UNSUBSCRIBE ${top}/a`)
    await exchange(client, `LSUB "" ${top}*`, 'OK …')
  })
}
