/** The part of docs/cost.md that is computed. */
import { limits } from '#shared/limits'
import { aUsersDay, type Measured, mostUsersOnFree, project, RING_BYTES } from './cost-model.ts'

const SIZES = [10, 1000, 1_000_000]

const figure = (it: number): string => it.toLocaleString('en', { maximumSignificantDigits: 3 })
const dollars = (it: number): string => `$${it < 100 ? it.toFixed(2) : figure(it)}`
const percent = (share: number): string =>
  share < 0.01 ? 'under 1%' : `${figure(Math.round(share * 100))}%`

function period(days: number): string {
  if (days < 2) return `${Math.round(days * 24)} hours`
  if (days < 90) return `${Math.round(days)} days`
  return days < 730 ? `${Math.round(days / 30)} months` : `${figure(Math.round(days / 360))} years`
}

function table(headings: string[], rows: string[][]): string {
  return [headings, headings.map(() => '---'), ...rows]
    .map((it) => `| ${it.join(' | ')} |`)
    .join('\n')
}

type Projection = ReturnType<typeof project>

/** On the cheapest plan that takes its first day. */
function firstLimit(it: Projection): string {
  if (it.callShare > 1) return `A ring's ${limits.nodes} nodes × 1,000 calls a second, at once`
  if (it.socketShare > 1) return "A ring's 524,288 sockets, at once"
  if (it.freeDailyShare.share <= 1) return `Free's 5 GB, after ${period(it.daysOnFree)}`
  if (it.daysOnOneRing < 30)
    return `A ring's ${figure(RING_BYTES / 1e9)} GB, after ${period(it.daysOnOneRing)}`
  return `10 GB a node, after ${period(it.daysOnEightNodes)} on 8 nodes`
}

export function costTables(measured: Measured): string {
  const [plain, archived] = [false, true].map((archive) =>
    SIZES.map((users) => project(measured, users, { archive })),
  )
  const headings = ['', ...SIZES.map((users) => `${figure(users)} users`)]
  const row = (title: string, of: Projection[], cell: (it: Projection) => string): string[] => [
    title,
    ...of.map(cell),
  ]
  const meters = plain[0].bill.lines.map(({ title }, at) =>
    row(
      title,
      plain,
      ({ bill: { lines } }) => `${dollars(lines[at].dollars)} for ${figure(lines[at].amount)}`,
    ),
  )
  const shape = ({ nodes, rings }: Projection): string =>
    figure(nodes) + (rings > 1 ? `, in ${figure(rings)} rings` : '')
  const operations = [
    ...Object.entries(aUsersDay).map(([name, { title, times }]) => [name, title, String(times)]),
    ['sweep', "One node's daily sweep", '1 a node'],
  ].map(([name, title, times]) => {
    const { workerRequests, objectRequests, rowsRead, rowsWritten, bytes } = measured[name]
    return [
      title,
      times,
      ...[workerRequests, objectRequests, rowsRead, rowsWritten, bytes / 1000].map(figure),
    ]
  })

  return [
    '## A month on the Paid plan',
    table(headings, [
      ...meters,
      row("**Total**, with the plan's $5", plain, (it) => `**${dollars(it.dollars)}**`),
      row('**Total with an archive**', archived, (it) => `**${dollars(it.dollars)}**`),
      row('Of that, R2', archived, (it) => dollars(it.archiveDollars)),
      row('Nodes', plain, shape),
      row('Nodes with an archive', archived, shape),
    ]),
    '## Limits',
    table(headings, [
      row('**The first limit**', plain, firstLimit),
      row('The same with an archive', archived, firstLimit),
      row(
        "Free's tightest daily allowance",
        plain,
        ({ freeDailyShare: it }) => `${it.title}: ${percent(it.share)}`,
      ),
      row(
        `A ring of ${limits.nodes} nodes, with ${figure(RING_BYTES / 1e9)} GB, is full after`,
        plain,
        (it) => period(it.daysOnOneRing),
      ),
      row('The same with an archive', archived, (it) => period(it.daysOnOneRing)),
      row("Of such a ring's calls a second", plain, (it) => percent(it.callShare)),
      row('Of its sockets', plain, (it) => percent(it.socketShare)),
    ]),
    `The Free plan's daily allowances take up to **${mostUsersOnFree(measured)} such users**, until its storage is full.`,
    '## What each operation spends',
    table(
      [
        'Operation',
        'A user, a day',
        'Worker requests',
        'Object requests',
        'Rows read',
        'Rows written',
        'kB stored',
      ],
      operations,
    ),
  ].join('\n\n')
}
