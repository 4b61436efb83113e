// npm run bench [-- EVENT…]   A run of every event also draws docs/performance.svg.
import { writeFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { join } from 'node:path'
import { bounds } from './events/bounds.js'
import { brokerHop } from './events/broker.js'
import { growth } from './events/growth.js'
import { commandLine, startUp } from './events/start-up.js'
import { features, throughput } from './events/throughput.js'
import { typeChecking } from './events/types.js'
import { chart, type Standing } from './support/chart.js'
import { ROOT } from './support/processes.js'

const EVENTS: Record<string, () => Promise<Standing> | Promise<void>> = {
  stdio: () => throughput('stdio'),
  start: startUp,
  websocket: () => throughput('websocket'),
  http: () => throughput('http'),
  features,
  cli: commandLine,
  growth,
  bounds,
  nats: brokerHop,
  types: typeChecking,
}

const chosen = process.argv.slice(2)
const unknown = chosen.find((name) => !Object.hasOwn(EVENTS, name))
if (unknown) throw new Error(`There is no event "${unknown}". The events are: ${Object.keys(EVENTS).join(', ')}.`)

console.log(`Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0]?.model}`)
const standings: Standing[] = []
for (const name of chosen.length > 0 ? chosen : Object.keys(EVENTS)) {
  const standing = await EVENTS[name]!()
  if (standing) standings.push(standing)
}
if (chosen.length === 0) writeFileSync(join(ROOT, 'docs/performance.svg'), chart(standings))
