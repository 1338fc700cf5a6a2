export type { FlagMode } from './flags.ts'
export type { Addition, Folder } from './folder.ts'
export { type FolderInfo, folderName } from './folder-index.ts'
export type { Folders } from './folders.ts'
export { Mail, type NewMail } from './mail.ts'
export type { Message } from './message.ts'
export {
  type Attachment,
  bytesOf,
  type Content,
  type DraftAttachment,
  decoderFor,
  type Mailbox,
  type MimePart,
  parseParameterized,
  parseStructure,
  readContent,
  toWire,
  wireSizeOf,
} from './mime/index.ts'
export { type Criterion, type Indexed, Matcher, type NumberRange } from './search/index.ts'
