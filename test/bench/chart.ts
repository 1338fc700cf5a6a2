/** Draws how far each figure that has a peer or a floor is from its target. */
import type { Figures, Target } from './harness.ts'

export type Results = Record<string, Figures>

/** Benchmark, target and label. */
const ROWS = [
  ['queue', 'ratio', 'Queue pushes, against JetStream'],
  ['queue', 'consumeRatio', 'Queue consuming, against JetStream'],
  ['queue', 'lonePushRatio', 'A lone push, against a bare write'],
  ['store', 'ratio', 'Storing 100 MB, against the bare ring'],
  ['events', 'ratio', 'An event to 1,000, against bare fan-out'],
  ['chat', 'ratio', 'Chat to 100, against a bare write and fan-out'],
  ['mail', 'ratio', 'Importing mail, against Dovecot'],
  ['mail', 'select', 'IMAP SELECT, against Dovecot'],
  ['mail', 'envelopes', 'IMAP envelopes, against Dovecot'],
  ['mail', 'bodies', 'IMAP bodies, against Dovecot'],
  ['mail', 'search', 'IMAP body search, against Dovecot'],
  ['mail', 'listingPeakMB', 'Memory to list 100,000 messages'],
  ['hanging-node', 'blockReadP99Ratio', 'Block reads beside a hanging node'],
  ['hanging-node', 'blockWriteP99Ratio', 'Block writes beside a hanging node'],
  ['hanging-node', 'headReadP99Ratio', 'Head reads beside a hanging node'],
  ['hanging-node', 'headWriteP99Ratio', 'Head writes beside a hanging node'],
  ['web', 'openGrowth', 'Opening a long folder, against an empty one'],
] as const

const WIDTH = 780
const TOP = 44
const ROW_HEIGHT = 22
const LABELS_END = 310
const TARGET_X = 470
const PIXELS_PER_DOUBLING = 70
const DOUBLINGS = [-2, -1, 0, 1, 2, 3, 4]
const COLOURS = { met: '#1f6feb', missed: '#c2410c', text: '#1f2328', grid: '#d8dee4' }

/** How many times better than its target a figure is. Below 1 is a miss. */
export function margin({ figure, target }: Target): number {
  const [comparison, bound] = target.split(' ')
  return comparison === '>=' ? figure / Number(bound) : Number(bound) / figure
}

export function chart(results: Results): string {
  const rows = ROWS.map(([benchmark, name, label]) => {
    const target = results[benchmark]?.targets?.[name]
    if (!target) throw new Error(`There is no "${name}" in the results of "${benchmark}"`)
    return { label, met: target.met, doublings: Math.log2(margin(target)) }
  }).sort((a, b) => b.doublings - a.doublings)
  const height = TOP + rows.length * ROW_HEIGHT + 12
  const style = `font-family="system-ui, sans-serif" font-size="13" fill="${COLOURS.text}"`
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" ${style}>`,
    '<title>Each figure against its target</title>',
    `<rect width="${WIDTH}" height="${height}" rx="6" fill="#fff"/>`,
    ...DOUBLINGS.map((doublings) => gridLine(doublings, height - 8)),
    ...rows.map((row, index) => bar(row, TOP + index * ROW_HEIGHT)),
    '</svg>\n',
  ].join('\n')
}

function gridLine(doublings: number, bottom: number): string {
  const x = xOf(doublings)
  const name = `${2 ** Math.abs(doublings)}× ${doublings < 0 ? 'worse' : 'better'}`
  const [label, colour] = doublings === 0 ? ['target', COLOURS.text] : [name, COLOURS.grid]
  return (
    `<path d="M${x} ${TOP - 10}V${bottom}" stroke="${colour}"/>` +
    `<text x="${x}" y="${TOP - 18}" text-anchor="middle" font-size="11">${label}</text>`
  )
}

function bar(row: { label: string; met: boolean; doublings: number }, y: number): string {
  const end = xOf(row.doublings)
  const [x, width] = [Math.min(end, TARGET_X), Math.max(1, Math.abs(end - TARGET_X))]
  const colour = row.met ? COLOURS.met : COLOURS.missed
  return (
    `<text x="${LABELS_END}" y="${y + 11}" text-anchor="end">${row.label}</text>` +
    `<rect x="${x}" y="${y}" width="${width}" height="14" fill="${colour}"/>`
  )
}

function xOf(doublings: number): number {
  const shown = Math.min(Math.max(doublings, Math.min(...DOUBLINGS)), Math.max(...DOUBLINGS))
  return Math.round(TARGET_X + shown * PIXELS_PER_DOUBLING)
}
