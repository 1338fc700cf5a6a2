export { encodedLength, encodePart, PartEncoding } from './base64.ts'
export { decoderFor } from './charset.ts'
export {
  compose,
  composeForward,
  composeReport,
  type Draft,
} from './compose.ts'
export { readContent } from './content.ts'
export { formatDate, parseDay } from './date.ts'
export { checkIsMessage, prepareForDelivery, stripMboxLine } from './delivery.ts'
export { fieldText, type HeaderField } from './header.ts'
export { bytesOf, type LineBreak, lineBreakOf } from './lines.ts'
export { parseParameterized } from './parameters.ts'
export { MAX_PARTS, MIN_PART_BYTES, splitMessage } from './split.ts'
export { declaredCharset, type MimePart, parseStructure, structureBounds } from './structure.ts'
export { openRecipients, summarize } from './summarize.ts'
export { Mailbox, Summary } from './summary.ts'
export { decodedField, partText } from './text.ts'
export { replyingTo } from './threading.ts'
export { toWire, wireSizeOf } from './wire.ts'
