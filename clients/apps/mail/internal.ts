// What only Ringpost's own programs use. The package does not export it, so it is free to change.

export { changeFlags, Flag, flagFrom } from './flags.ts'
export { folderName } from './folder-index.ts'
export { Folders } from './folders.ts'
export {
  bytesOf,
  checkIsMessage,
  decoderFor,
  formatDate,
  lineBreakOf,
  type MimePart,
  parseParameterized,
  parseStructure,
  prepareForDelivery,
  replyingTo,
  Summary,
  summarize,
  toWire,
  wireSizeOf,
} from './mime/index.ts'
export {
  type Criterion,
  FolderSearch,
  type Indexed,
  type ListedField,
  Matcher,
  type NumberRange,
} from './search/index.ts'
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
