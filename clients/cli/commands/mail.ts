import type { Command } from 'commander'
import { filingCommands } from '../mail/filing.ts'
import { folderCommands } from '../mail/folders.ts'
import { readingCommands } from '../mail/reading.ts'
import { sendingCommands } from '../mail/sending.ts'

export function mailCommands(program: Command): void {
  const mail = program.command('mail').description('send, read and file mail')
  sendingCommands(mail)
  readingCommands(mail)
  filingCommands(mail)
  folderCommands(mail)
}
