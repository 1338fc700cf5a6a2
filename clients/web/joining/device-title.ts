const browsers = { Edge: /Edg/, Firefox: /Firefox|FxiOS/, Chrome: /Chrome|CriOS/, Safari: /Safari/ }
const systems = {
  iPhone: /iPhone/,
  iPad: /iPad/,
  Android: /Android/,
  Windows: /Windows/,
  Mac: /Mac/,
  Linux: /Linux|CrOS/,
}

/** Such as `Firefox on Linux`. */
export function deviceTitle(): string {
  const among = (names: Record<string, RegExp>): string | undefined =>
    Object.keys(names).find((name) => names[name]?.test(navigator.userAgent))
  return [among(browsers) ?? 'Browser', ...[among(systems) ?? []].flat()].join(' on ')
}
