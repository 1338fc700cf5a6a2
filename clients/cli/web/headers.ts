/** The headers that a `_headers` file gives a path, as Cloudflare reads it. Only a last `*` is wild. */
export function headersFor(rules: string, path: string): Record<string, string> {
  const headers: Record<string, string> = {}
  let applies = false
  for (const line of rules.split('\n').map((it) => it.trim())) {
    if (line.startsWith('/')) {
      applies = line.endsWith('*') ? path.startsWith(line.slice(0, -1)) : path === line
    } else if (applies && line.startsWith('!')) {
      delete headers[line.slice(1).trim().toLowerCase()]
    } else if (applies) {
      const [, name, value] = /^([\w-]+):\s*(.*)$/.exec(line) ?? []
      if (name && value) headers[name.toLowerCase()] = value
    }
  }
  return headers
}
