import { once } from 'node:events'
import { ENTRANTS } from '../support/entrants.js'
import { interleaved, median, printTable, whole } from '../support/figures.js'
import { ROUNDS } from '../support/options.js'
import { LAUNCHER, node, server, startBroker, stop } from '../support/processes.js'
import { warmRates, withDrivers } from './throughput.js'

/** What it costs to put a broker and a worker behind the WebSocket server. */
export async function brokerHop(): Promise<void> {
  const { child, url } = await startBroker()
  const worker = node([LAUNCHER, 'worker', server('app.js'), '--nats', url])
  await once(worker.stdout, 'data')
  const direct = { ...ENTRANTS.websocket[0]!, name: 'Direct' }
  const gateway = { ...direct, name: 'Through NATS', args: [LAUNCHER, 'serve', '--nats', url, '--port', '0'] }
  await withDrivers([direct, gateway], async (drivers) => {
    const rates = await warmRates(drivers, ROUNDS)
    const latencies = await interleaved(drivers, 3, async (driver) => median((await driver.run(1, 300)).latencies))
    const rows = drivers.map(({ entrant }, index) => [
      entrant.name,
      whole(rates[index]!),
      whole(latencies[index]! * 1000),
    ])
    printTable(
      'The hop through NATS, on WebSocket',
      ['Path', 'Calls a second, 256 in flight', 'One at a time, median µs'],
      rows,
    )
  })
  await Promise.all([stop(worker), stop(child)])
}
