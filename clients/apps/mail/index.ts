export { failuresOf } from './delivery/outgoing.ts'
export type { Route } from './delivery/routes.ts'
export type { PendingMail } from './delivery/tracker.ts'
export { changeFlags, Flag, type FlagMode, flagFrom } from './flags.ts'
export type { Addition, Folder } from './folder.ts'
export { type FolderInfo, folderName } from './folder-index.ts'
export { Folders } from './folders.ts'
export { Mail, type NewMail } from './mail.ts'
export type { Message } from './message.ts'
export {
  type Attachment,
  bytesOf,
  type Content,
  checkIsMessage,
  compose,
  type DraftAttachment,
  decoderFor,
  lineBreakOf,
  type Mailbox,
  type MimePart,
  parseParameterized,
  parseStructure,
  prepareForDelivery,
  readContent,
  Summary,
  summarize,
  toWire,
  wireSizeOf,
} from './mime/index.ts'
export type { PgpKey, PgpKeys } from './pgp/keys.ts'
export {
  type Criterion,
  FolderSearch,
  type Indexed,
  type ListedField,
  Matcher,
  type NumberRange,
  type SearchResult,
} from './search/index.ts'
export type { SendOptions } from './sender.ts'
export {
  beneath,
  type ExportTotals,
  type ExportWriter,
  exportMail,
  type Finding,
  type ImportTotals,
  type Item,
  importMail,
  isMbox,
  isMessage,
  KEYWORDS_FILE,
  MaildirFlags,
  type NamedFolder,
  type Problem,
  readEml,
  readMbox,
  receivedOf,
  writeMbox,
} from './transfer/index.ts'
