import {
  declaredCharset,
  decodedField,
  fieldText,
  type HeaderField,
  type MimePart,
  parseDay,
  parseStructure,
  partText,
} from '../mime/index.ts'

/** Makes text the same whatever its letter case, and however its accents are composed. */
export function fold(text: string): string {
  // Upper case, because lower case has two sigmas and keeps ß apart from ss.
  return text.normalize('NFKC').toUpperCase()
}

/** A message's text, decoded and folded when it is first asked for. */
export class Searchable {
  readonly #raw: Uint8Array
  readonly #message: MimePart
  readonly #fields = new Map<string, string[]>()
  #charset: string | undefined
  #body: string[] | undefined
  #headers: string[] | undefined

  constructor(raw: Uint8Array) {
    this.#raw = raw
    this.#message = parseStructure(raw)
  }

  get sentDay(): number | null {
    return parseDay(fieldText(this.#raw, this.#message.fields, 'date'))
  }

  get body(): string[] {
    this.#body ??= this.#bodyOf(this.#message)
    return this.#body
  }

  /** The message's own fields and those of its parts. */
  get headers(): string[] {
    this.#headers ??= partsOf(this.#message).flatMap((part) => this.#headerOf(part))
    return this.#headers
  }

  /** The values of the fields called `name`, which is in lower case. */
  field(name: string): string[] {
    const values =
      this.#fields.get(name) ??
      this.#message.fields.filter((it) => it.name === name).map((it) => this.#valueOf(it))
    this.#fields.set(name, values)
    return values
  }

  #bodyOf(part: MimePart): string[] {
    if (part.message) return [...this.#headerOf(part.message), ...this.#bodyOf(part.message)]
    if (part.children.length > 0) return part.children.flatMap((child) => this.#bodyOf(child))
    // A multipart whose boundary never appears is shown to its reader as text.
    const readable = /^(?:text|message|multipart)\//.test(part.contentType)
    return readable ? [fold(partText(this.#raw, part))] : []
  }

  #headerOf(part: MimePart): string[] {
    return part.fields.map((field) => `${field.name.toUpperCase()}: ${this.#valueOf(field)}`)
  }

  #valueOf(field: HeaderField): string {
    this.#charset ??= declaredCharset(this.#message) ?? ''
    return fold(decodedField(this.#raw, field, this.#charset))
  }
}

function partsOf(part: MimePart): MimePart[] {
  return [part, ...(part.message ? [part.message] : part.children).flatMap(partsOf)]
}
