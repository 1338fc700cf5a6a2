import { type Command, Option } from 'commander'
import { type Folder, type Mail, readContent } from '#mail'
import { isTransient } from '#shared/errors'
import { connect } from '../client.ts'
import { jsonOption, note, printBytes, printResult, warn } from '../output.ts'
import { saveAttachments } from './attachments.ts'
import { formatList, formatMessage, messageJson } from './display.ts'
import { type FolderOptions, folderOption, uidArgument } from './options.ts'

export function readingCommands(mail: Command): void {
  mail
    .command('list')
    .description('take in new mail, and list a folder')
    .option(...folderOption)
    .option(...jsonOption)
    .action(list)

  mail
    .command('show')
    .description('print a message')
    .argument(...uidArgument)
    .option(...folderOption)
    .addOption(new Option('--raw', 'print the stored bytes').conflicts('json'))
    .option('--save-attachments <dir>', 'write its attachments into a folder')
    .option(...jsonOption)
    .action(show)
}

async function list(options: FolderOptions, command: Command): Promise<void> {
  const folder = await openFolder(options, command)
  const messages = await folder.list({ orCached: true })
  if (messages.length === 0) note(`There is no mail in ${options.folder}`)
  printResult(options, messages.map(messageJson), () => formatList(messages))
}

async function show(
  uid: number,
  options: FolderOptions & { raw?: boolean; saveAttachments?: string },
  command: Command,
): Promise<void> {
  const folder = await openFolder(options, command)
  await folder.log.read({ orCached: true })
  const bytes = await folder.read(uid)
  const directory = options.saveAttachments
  if (options.raw && directory === undefined) return printBytes(bytes)

  const content = await readContent(bytes)
  const paths = directory === undefined ? [] : await saveAttachments(content.attachments, directory)
  for (const path of paths) note(`Saved ${path}`)
  if (options.raw) return printBytes(bytes)

  const message = await folder.get(uid, { orCached: true })
  const files = content.attachments.map(({ filename, mimeType, content: { length } }, index) => ({
    filename,
    mimeType,
    size: length,
    path: paths[index],
  }))
  const json = { ...messageJson(message), text: content.text, html: content.html, files }
  return printResult(options, json, () => formatMessage(message, content))
}

async function openFolder({ folder }: FolderOptions, command: Command): Promise<Folder> {
  const { mail } = await connect(command)
  await takeIn(mail)
  return mail.folders.open(folder, { orCached: true })
}

async function takeIn(mail: Mail): Promise<void> {
  try {
    const { setAside } = await mail.takeIn()
    for (const reason of setAside)
      warn(`A message could not be opened, and is set aside: ${reason}`)
  } catch (error) {
    if (!isTransient(error)) throw error
    warn(`New mail could not be fetched (${error.code}), so this may be out of date`)
  }
}
