import { USERS } from '../servers/work.js'
import { Driver } from '../support/driver.js'
import { ENTRANTS, type Entrant, type Transport } from '../support/entrants.js'
import { interleaved, printTable, quantile, whole } from '../support/figures.js'
import { ROUND_MS, ROUNDS } from '../support/options.js'
import { peakMib, stop } from '../support/processes.js'
import { printStanding, type Standing } from '../support/standing.js'
import { wrkRate } from '../support/wrk.js'

const TITLES = {
  stdio: 'stdio, 1,000 calls in flight',
  websocket: 'WebSocket, 256 calls in flight, one a frame',
  http: 'HTTP, 64 connections',
}

async function underLoad(driver: Driver): Promise<number> {
  const { transport } = driver.entrant
  return transport === 'http'
    ? wrkRate(driver, 1)
    : (await driver.run(transport === 'stdio' ? 1000 : 256, ROUND_MS)).rate
}

export async function withDrivers<Result>(
  entrants: readonly Entrant[],
  use: (drivers: Driver[]) => Promise<Result>,
): Promise<Result> {
  const drivers = await Promise.all(entrants.map(Driver.start))
  return use(drivers).finally(() => Promise.all(drivers.map(({ child }) => stop(child))))
}

export async function warmRates(drivers: readonly Driver[], rounds: number): Promise<number[]> {
  await interleaved(drivers, 1, underLoad)
  return interleaved(drivers, rounds, underLoad)
}

export const throughput = (transport: Transport): Promise<Standing> =>
  withDrivers(ENTRANTS[transport], async (drivers) => {
    const rates = await warmRates(drivers, transport === 'http' ? 5 : ROUNDS)
    const peaks = drivers.map(({ child }) => peakMib(child))
    const latencies = drivers.map((): number[] => [])
    await interleaved(drivers, 3, async (driver) => {
      const index = drivers.indexOf(driver)
      latencies[index] = latencies[index]!.concat((await driver.run(1, 200)).latencies)
      return 0
    })
    const large = { ...USERS[0]!, name: 'x'.repeat(1e6) }
    const largeRates = await interleaved(drivers, 3, async (driver) => (await driver.run(1, 100, large)).rate)
    return printStanding(
      TITLES[transport],
      ['Calls a second', 'Peak MiB', 'One at a time, median µs', '99th percentile µs', '1 MB each way, ms'],
      drivers.map(({ entrant }, index) => ({
        name: entrant.name,
        rate: rates[index]!,
        cells: [
          whole(rates[index]!),
          whole(peaks[index]!),
          ...[0.5, 0.99].map((share) => whole(quantile(latencies[index]!, share) * 1000)),
          (1000 / largeRates[index]!).toFixed(1),
        ],
      })),
    )
  })

/** What a synchronous command saves, and what a validator and a setting rule cost. */
export async function features(): Promise<void> {
  const works = ['plain', 'sync', 'validator', 'rule']
  const rows: string[][] = []
  for (const [transport, [own]] of Object.entries(ENTRANTS)) {
    const rates = await withDrivers(
      works.map((work) => ({ ...own!, env: { BENCH_WORK: work } })),
      (drivers) => warmRates(drivers, 3),
    )
    rows.push([transport, ...rates.slice(1).map((rate) => (rate / rates[0]!).toFixed(2))])
  }
  printTable(
    'The same work in other ways, as a share of the async rate',
    ['Transport', 'Synchronous command', 'Validator', 'Setting rule'],
    rows,
  )
}
