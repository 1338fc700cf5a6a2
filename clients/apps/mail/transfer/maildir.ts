/** What a Maildir's file names say. Keywords are letters, which Dovecot's list explains. */
import { keywordFor } from './status.ts'

const FLAG_LETTERS = new Map(
  Object.entries({
    D: '\\Draft',
    F: '\\Flagged',
    P: '$Forwarded',
    R: '\\Answered',
    S: '\\Seen',
    T: '\\Deleted',
  }),
)
const KEYWORD_LETTERS = 'abcdefghijklmnopqrstuvwxyz'
/** Where a colon can't be in a file's name, programs use one of the others. */
const INFO = /[:;!\uf022\uf03a]2,([A-Za-z]*)(?:,.*)?$/

export const KEYWORDS_FILE = 'dovecot-keywords'

/** The flags of one Maildir folder. */
export class MaildirFlags {
  readonly #flags = new Map(FLAG_LETTERS)

  /** `keywords` is the text of the folder's KEYWORDS_FILE. */
  constructor(keywords = '') {
    for (const [, number, word = ''] of keywords.matchAll(/^\ufeff?(\d+) +(\S+)/gm)) {
      const letter = KEYWORD_LETTERS[Number(number)]
      if (letter) this.#flags.set(letter, keywordFor(word))
    }
  }

  get keywordsFile(): string {
    return [...KEYWORD_LETTERS]
      .map((letter, number) =>
        this.#flags.has(letter) ? `${number} ${this.#flags.get(letter)}\n` : '',
      )
      .join('')
  }

  flagsOf(fileName: string): string[] {
    return [...(INFO.exec(fileName)?.[1] ?? '')].flatMap((letter) => this.#flags.get(letter) ?? [])
  }

  /** The letters that end a file's name, and the keywords for which no letter is left. */
  lettersFor(flags: readonly string[]): { letters: string; left: string[] } {
    const left = flags.filter((flag) => !this.#letterFor(flag))
    const letters = flags.map((flag) => this.#letterFor(flag) ?? '')
    return { letters: letters.sort().join(''), left }
  }

  #letterFor(flag: string): string | undefined {
    const [known] = [...this.#flags].find(([, it]) => it === flag) ?? []
    const letter = known ?? [...KEYWORD_LETTERS].find((it) => !this.#flags.has(it))
    if (letter) this.#flags.set(letter, flag)
    return letter
  }
}

/** A file's own time is the time of arrival. Copying makes it later, and the name then tells. */
export function receivedOf(fileName: string, modified: number): number {
  const named = Number(/^\d{9,}(?=[._])/.exec(fileName)?.[0] ?? Infinity) * 1000
  return Math.max(0, Math.round(modified < named + 1000 ? modified : named))
}
