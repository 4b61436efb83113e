import type { Standing } from '../support/chart.js'
import { Driver } from '../support/driver.js'
import { ENTRANTS, type Entrant, type Transport, USER } from '../support/entrants.js'
import { interleaved, printTable, quantile, whole } from '../support/figures.js'
import { peakMib, stop } from '../support/processes.js'
import { wrkRate } from '../support/wrk.js'

const ROUNDS = 9
const TITLES = {
  stdio: 'stdio, 1,000 calls in flight',
  websocket: 'WebSocket, 256 in flight',
  http: 'HTTP, 64 connections',
}

async function underLoad(driver: Driver): Promise<number> {
  const { transport } = driver.entrant
  return transport === 'http' ? wrkRate(driver, 1) : (await driver.run(transport === 'stdio' ? 1000 : 256, 700)).rate
}

export async function withDrivers<Result>(
  entrants: readonly Entrant[],
  use: (drivers: Driver[]) => Promise<Result>,
): Promise<Result> {
  const drivers = await Promise.all(entrants.map(Driver.start))
  return use(drivers).finally(() => Promise.all(drivers.map(({ child }) => stop(child))))
}

async function warmRates(drivers: readonly Driver[]): Promise<number[]> {
  await interleaved(drivers, 1, underLoad)
  return interleaved(drivers, ROUNDS, underLoad)
}

/** `rates` follows the entrants' order: cmdwire, the floor, the peers. */
export function standingOf(title: string, entrants: readonly Entrant[], rates: readonly number[]): Standing {
  const [own = 0, floor = 1, ...peers] = rates
  console.log(
    `\ncmdwire: ${(own / Math.max(...peers)).toFixed(2)}× the best peer, ${(own / floor).toFixed(2)} of the floor`,
  )
  return { title, shares: entrants.map(({ name }, index) => [name, rates[index]! / floor]) }
}

export const throughput = (transport: Transport): Promise<Standing> =>
  withDrivers(ENTRANTS[transport], async (drivers) => {
    const rates = await warmRates(drivers)
    const peaks = drivers.map(({ child }) => peakMib(child))
    const latencies = drivers.map((): number[] => [])
    await interleaved(drivers, 4, async (driver) => {
      const index = drivers.indexOf(driver)
      latencies[index] = latencies[index]!.concat((await driver.run(1, 300)).latencies)
      return 0
    })
    const large = { ...USER, name: 'x'.repeat(1e6) }
    const largeRates = await interleaved(drivers, 3, async (driver) => (await driver.run(1, 300, large)).rate)
    printTable(
      TITLES[transport],
      ['Server', 'Calls a second', 'Peak MiB', 'One at a time, median µs', '99th percentile µs', '1 MB each way, ms'],
      drivers.map(({ entrant }, index) => [
        entrant.name,
        whole(rates[index]!),
        whole(peaks[index]!),
        ...[0.5, 0.99].map((share) => whole(quantile(latencies[index]!, share) * 1000)),
        (1000 / largeRates[index]!).toFixed(1),
      ]),
    )
    return standingOf(TITLES[transport], ENTRANTS[transport], rates)
  })

/** What an async command, a validator and a setting rule cost. */
export async function features(): Promise<void> {
  const works = ['plain', 'async', 'validator', 'rule']
  const rows: string[][] = []
  for (const [transport, [own]] of Object.entries(ENTRANTS)) {
    const rates = await withDrivers(
      works.map((work) => ({ ...own!, env: { BENCH_WORK: work } })),
      warmRates,
    )
    rows.push([transport, ...rates.slice(1).map((rate) => (rate / rates[0]!).toFixed(2))])
  }
  printTable(
    'The same work with more, as a share of the plain rate',
    ['Transport', 'Async command', 'Validator', 'Setting rule'],
    rows,
  )
}
