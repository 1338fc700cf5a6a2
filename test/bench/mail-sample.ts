const WORDS = 'alpha beta gamma delta meeting budget report lunch travel invoice'.split(' ')
const WORDS_PER_LINE = 10

/** One message in this many has the word `needle`. */
export const NEEDLE_EVERY = 100

/** A message of about `bytes`, which no other number gives. */
export function sampleMessage(number: number, bytes: number): string {
  let text = [
    `From: "Person ${number % 50}" <p${number % 50}@example.org>`,
    'To: Bob <bob@example.org>',
    `Subject: Notes from meeting ${number}`,
    'Date: Mon, 7 Feb 2022 21:52:25 -0800',
    `Message-ID: <${number}.notes@mail.example.org>`,
    'MIME-Version: 1.0',
    'Content-Type: text/plain; charset=utf-8',
    '\r\n',
  ].join('\r\n')
  const word = (): string => WORDS[Math.floor(Math.random() * WORDS.length)] as string
  while (text.length < bytes)
    text += `${Array.from({ length: WORDS_PER_LINE }, word).join(' ')}\r\n`
  return `${text}${number % NEEDLE_EVERY === 0 ? 'needle' : 'hay'}\r\n`
}
