import { list, string } from '../wire/format.ts'

/** The parameters of a MIME field, with continued values joined (RFC 2231 6) but not decoded. */
export function parameterList(given: ReadonlyMap<string, string>): string {
  const parameters = new Map(given)
  for (const key of given.keys()) {
    const name = /^(.+)\*0\*?$/.exec(key)?.[1]
    if (name) parameters.set(...takeSections(parameters, name))
  }
  return parameters.size > 0 ? list([...parameters].flat().map(string)) : 'NIL'
}

function takeSections(parameters: Map<string, string>, name: string): [string, string] {
  const sections: { value: string; encoded: boolean }[] = []
  for (;;) {
    const plain = `${name}*${sections.length}`
    const key = [`${plain}*`, plain].find((it) => parameters.has(it))
    if (!key) break
    sections.push({ value: parameters.get(key) ?? '', encoded: key !== plain })
    parameters.delete(key)
  }
  if (!sections.some(({ encoded }) => encoded)) {
    return [name, sections.map(({ value }) => value).join('')]
  }
  const noCharset = sections[0]?.encoded ? '' : "''"
  const values = sections.map(({ value, encoded }) => (encoded ? value : percentEncoded(value)))
  return [`${name}*`, noCharset + values.join('')]
}

function percentEncoded(text: string): string {
  return text.replace(/[^\w.-]/g, (byte) => `%${Buffer.from(byte, 'latin1').toString('hex')}`)
}
