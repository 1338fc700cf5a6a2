import type { Command } from 'commander'
import { countsOf, METRICS_PATH, type RingUsage } from '#shared/api/meter'
import { type Bill, freePlanShares, monthlyBill, PAID_PLAN_DOLLARS } from '#shared/cost'
import { DAY, HOUR } from '#shared/limits'
import { openHome } from '../home.ts'
import { formatTime, type JsonOption, jsonOption, note, printResult, table } from '../output.ts'

/** With fewer, chance alone moves the estimate by more than a tenth. */
const ENOUGH_SAMPLES = 100

export function monitorCommands(program: Command): void {
  program
    .command('cost')
    .description("estimate the ring's monthly bill from what it has counted")
    .option(...jsonOption)
    .action(cost)

  const metrics = program.command('metrics').description('let Prometheus scrape the ring')
  metrics
    .command('token')
    .description('print a new token for the scraper, in place of any earlier one')
    .option(...jsonOption)
    .action(async (options: JsonOption, command: Command) => {
      const { monitor, organisation } = await openHome(command)
      const [token, url] = [await monitor.newMetricsToken(), organisation.url + METRICS_PATH]
      printResult(options, { token, url }, () => token)
      note(`Scrape ${url} with this as the bearer token. It is shown only once.`)
    })
  metrics
    .command('revoke')
    .description('end the token')
    .action(async (_options, command: Command) => {
      await (await openHome(command)).monitor.revokeMetricsToken()
      note('No token reads the metrics now')
    })
}

async function cost(options: JsonOption, command: Command): Promise<void> {
  const usage = await (await openHome(command)).monitor.usage()
  // The first minutes of a ring say nothing about its month.
  const days = Math.max(usage.to - usage.from, HOUR) / DAY
  const bill = monthlyBill({ ...usage, counts: countsOf((name) => usage.counts[name] / days) })
  const freePlan = freePlanShares({ ...usage, counts: usage.busiestDay })
  printResult(options, { usage, bill, freePlan }, () =>
    [formatBill(bill), '', formatFreePlan(freePlan), formatBasis(usage)].join('\n'),
  )
}

function formatBill({ lines, dollars }: Bill): string {
  const amount = (it: number): string => it.toLocaleString('en', { maximumSignificantDigits: 3 })
  const price = (it: number): string => `$${it.toFixed(2)}`
  return table([
    ['METER', 'A MONTH', 'INCLUDED', 'COST'],
    ...lines.map((it) => [it.title, amount(it.amount), amount(it.included), price(it.dollars)]),
    ['The Paid plan', '', '', price(PAID_PLAN_DOLLARS)],
    ['Total', '', '', price(dollars)],
  ])
}

function formatFreePlan(shares: ReturnType<typeof freePlanShares>): string {
  const { title = '', share = 0 } = shares[0] ?? {}
  const verdict = share < 1 ? 'It fits the Free plan' : 'It does not fit the Free plan'
  return `${verdict}: at its busiest it took ${Math.ceil(share * 100)}% of the tightest limit (${title}).`
}

function formatBasis({ from, to, samples }: RingUsage): string {
  const rough = samples < ENOUGH_SAMPLES || to - from < DAY ? ' That is too little to rely on.' : ''
  return `From ${samples} samples since ${formatTime(from)}.${rough} R2, mail and logs are not counted.`
}
