/** The text exposition format, version 0.0.4. */
import type { NodeStatus, RingStatus } from '#shared/api/ring'
import { SECOND } from '#shared/limits'
import type { Books } from './books.ts'
import { isNearlyFull } from './capacity.ts'

export const PROMETHEUS_TYPE = 'text/plain; version=0.0.4; charset=utf-8'

type Series = [labels: Record<string, string>, value: number | null]

export interface Readings {
  version: string
  /** Null if the ring map could not be read. */
  status: RingStatus | null
  books: Books
}

export function exposition({ version, status, books }: Readings): string {
  const byRoute = (value: (it: Books['routes'][number]) => number): Series[] =>
    books.routes.map((it) => [{ route: it.route, outcome: it.outcome }, value(it)])
  const { objectRequests, objectMs, rowsRead, rowsWritten } = books.totals
  return [
    family('build_info', 'The release that is deployed.', [[{ version }, 1]]),
    family('map_up', 'Whether the ring map could be read.', Number(status !== null)),
    ...(status ? ringFamilies(status) : []),
    family(
      'requests_total',
      'Requests, alarms and cron runs. Sampled.',
      byRoute((it) => it.count),
    ),
    family(
      'request_seconds_total',
      'The time that they took. Sampled.',
      byRoute((it) => it.ms / SECOND),
    ),
    family('object_requests_total', 'Calls to Durable Objects. Sampled.', objectRequests),
    family('object_seconds_total', 'The time that those took. Sampled.', objectMs / SECOND),
    family('rows_read_total', 'Rows that nodes read. Sampled.', rowsRead),
    family('rows_written_total', 'Rows that nodes wrote. Sampled.', rowsWritten),
  ].join('')
}

function ringFamilies({ nodes, epoch, k, nodeCapacity }: RingStatus): string[] {
  const byNode = (value: (node: NodeStatus) => number | null): Series[] =>
    nodes.map((node) => [{ node: node.name }, value(node)])
  return [
    family('epoch', "The ring map's epoch.", epoch),
    family('replicas', 'How many copies the ring keeps.', k),
    family(
      'resizing',
      'Whether nodes are joining or leaving.',
      Number(nodes.some((it) => it.role !== 'member')),
    ),
    family(
      'node_up',
      'Whether the node answers, with its storage intact.',
      byNode((it) => Number(it.health === 'up')),
    ),
    family(
      'node_stored_bytes',
      "The size of the node's database.",
      byNode((it) => it.bytes),
    ),
    family('node_capacity_bytes', 'The most that one node can hold.', nodeCapacity),
    family(
      'node_nearly_full',
      'Whether the node needs relief.',
      byNode((it) => Number(isNearlyFull(it, nodeCapacity))),
    ),
    family(
      'node_under_replicated',
      'Items that the node lacks or has out of date.',
      byNode((it) => it.underReplicated),
    ),
  ]
}

function family(suffix: string, help: string, values: number | Series[]): string {
  const name = `ringpost_${suffix}`
  const series: Series[] = typeof values === 'number' ? [[{}, values]] : values
  const lines = series.flatMap(([labels, value]) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}=${JSON.stringify(text)}`)
    return value === null ? [] : `${name}${pairs.length > 0 ? `{${pairs}}` : ''} ${value}\n`
  })
  const type = name.endsWith('_total') ? 'counter' : 'gauge'
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.sort().join('')}`
}
