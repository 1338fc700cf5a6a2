/** Every way in which we describe a sample message otherwise than Dovecot 2.3 does, by its reason. */
export const ALLOWED_DIFFERENCES: Record<string, string[]> = {
  "RFC 2046 5.1.1: the line break before a delimiter is not the part's. Dovecot lets the part keep it":
    [
      'nested: BODYSTRUCTURE',
      'nested: BODY[2]',
      'nested: BODY[2.TEXT]',
      'nested with LF: BODYSTRUCTURE',
      'nested with LF: BODY[2]',
      'nested with LF: BODY[2.TEXT]',
      'message in message: BODYSTRUCTURE',
      'message in message: BODY[1.1.2]',
      'message in message: BODY[1.1.2.TEXT]',
      'attachment_message_rfc822_inline_image: BODYSTRUCTURE',
      'attachment_message_rfc822_inline_image: BODY[2]',
    ],
  'RFC 2046 5.1.1: only padding may follow a delimiter. Dovecot takes any line that starts like one':
    ['raw_email4: BODYSTRUCTURE', 'raw_email4: BODY[3]', 'raw_email4: BODY[4.MIME]'],
  'RFC 2045 5.1 gives an unquoted value with a space or = no meaning. We keep all of it': [
    'attachment_with_unquoted_name: BODYSTRUCTURE',
    'raw_email_with_binary_encoded: BODYSTRUCTURE',
    'raw_email_with_illegal_boundary: BODYSTRUCTURE',
    'raw_email_with_illegal_boundary: BODY[3.MIME]',
    'raw_email_bad_time: BODYSTRUCTURE',
  ],
  'RFC 2045 6.1 and RFC 2183 2 give a malformed encoding or disposition no meaning': [
    'content_transfer_encoding_qp_with_space: BODYSTRUCTURE',
    'content_transfer_encoding_empty: SEARCH BODY html',
    'multiple_invalid_content_dispositions: BODYSTRUCTURE',
  ],
  "RFC 3501 6.4.4: an attached message's header is in the body. Dovecot does not search it there": [
    'attachment_message_rfc822: SEARCH BODY test',
    'attachment_message_rfc822_inline_image: SEARCH BODY test',
    'attachment_message_rfc822_inline_image: SEARCH BODY the',
  ],
  'RFC 3501 6.4.4 compares the date as written. Dovecot misplaces years before 1970 or far ahead': [
    'example04: SEARCH SENTSINCE 1-Jan-2006',
    'example10: SEARCH SENTSINCE 1-Jan-2006',
    'raw_email_bad_time: SEARCH SENTSINCE 1-Jan-2006',
  ],
  'RFC 3501 6.4.5: a message with no empty line gets none. Dovecot adds one': [
    'header only: BODY[HEADER.FIELDS (FROM SUBJECT)]',
  ],
  'RFC 3501 7.4.2 does not say how to give a malformed address. Dovecot invents words, or stops': [
    'content_transfer_encoding_empty: ENVELOPE bcc',
    'encoding_madness: ENVELOPE reply-to',
    'missing_body: ENVELOPE to',
    'raw_email11: ENVELOPE to',
    'raw_email_with_at_display_name: ENVELOPE to',
    'example13: ENVELOPE to',
    'mix_caps_content_type: ENVELOPE from',
    'mix_caps_content_type: ENVELOPE sender',
    'mix_caps_content_type: ENVELOPE reply-to',
    'raw_email_multiple_from: ENVELOPE from',
    'raw_email_multiple_from: ENVELOPE sender',
    'raw_email_multiple_from: ENVELOPE reply-to',
    'raw_email_multiple_from: ENVELOPE to',
  ],
  'RFC 5322 4.4: an empty member of a list is no address. Dovecot invents one': [
    'weird_to_header: ENVELOPE to',
    'example11: ENVELOPE to',
  ],
  "RFC 5322 3.4 leaves a comment's meaning open. We take it for the name, even before the address":
    ['nested: ENVELOPE to', 'nested with LF: ENVELOPE to'],
  'RFC 5322 2.2.3: unfolding takes only line breaks. We trim the ends, and Dovecot squeezes subjects':
    ['bad_date_header: ENVELOPE date', 'example14: ENVELOPE subject'],
  "RFC 5322 4.5 leaves a repeated field's meaning open. We take the first, and Dovecot the last": [
    'raw_email_with_binary_encoded: ENVELOPE subject',
  ],
}
