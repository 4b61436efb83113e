// npm run bench [-- [--quick] EVENT…]   A full run also draws docs/performance.svg.
import { writeFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { join } from 'node:path'
import { bounds } from './events/bounds.js'
import { brokerHop } from './events/broker.js'
import { throughClients } from './events/clients.js'
import { fromDotnet } from './events/dotnet.js'
import { growth } from './events/growth.js'
import { commandLine, startUp } from './events/start-up.js'
import { streamGrowth } from './events/stream-growth.js'
import { emptyCalls, twoHeavyCalls } from './events/threads.js'
import { features, throughput } from './events/throughput.js'
import { typeChecking } from './events/types.js'
import { chart } from './support/chart.js'
import { NAMED_EVENTS, QUICK } from './support/options.js'
import { FROM_PYTHON, OVER_WEBSOCKET, overStdio } from './support/pairs.js'
import { ROOT } from './support/processes.js'
import { printSummary, type Standing } from './support/standing.js'

type Events = Record<string, () => Promise<Standing> | Promise<void>>

/** The events of the chart. */
const HEADLINE: Events = {
  calls: () => throughClients('Own clients on WebSocket, 256 calls in flight', 'calls', OVER_WEBSOCKET),
  rows: () => throughClients('Own clients on WebSocket, a stream of rows', 'rows', OVER_WEBSOCKET),
  bytes: () => throughClients('Own clients on WebSocket, 8 MiB there and back', 'bytes', OVER_WEBSOCKET),
  stdio: () => throughput('stdio'),
  websocket: () => throughput('websocket'),
  http: () => throughput('http'),
  start: startUp,
}

const USUAL: Events = {
  ...HEADLINE,
  'stdio-rows': () => throughClients('The TypeScript client on stdio, a stream of rows', 'rows', overStdio('rows')),
  'stdio-bytes': () =>
    throughClients('The TypeScript client on stdio, 8 MiB there and back', 'bytes', overStdio('bytes')),
  python: () => throughClients('The blocking Python client on stdio, one call at a time', 'calls', FROM_PYTHON),
  'python-rows': () => throughClients('The blocking Python client on stdio, a stream of rows', 'rows', FROM_PYTHON),
  'python-bytes': () =>
    throughClients('The blocking Python client on stdio, 8 MiB there and back', 'bytes', FROM_PYTHON),
  dotnet: fromDotnet,
  threads: twoHeavyCalls,
  'thread-call': emptyCalls,
  features,
  cli: commandLine,
  growth: async () => {
    await growth()
    await streamGrowth()
  },
  bounds,
  nats: brokerHop,
}

/** `types` takes minutes, so it runs only when named. */
const EVENTS: Events = { ...USUAL, types: typeChecking }

const unknown = NAMED_EVENTS.find((name) => !Object.hasOwn(EVENTS, name))
if (unknown) throw new Error(`There is no event "${unknown}". The events are: ${Object.keys(EVENTS).join(', ')}.`)

console.log(`Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0]?.model}`)
if (QUICK) console.log('With --quick each figure is from one short round. Do not quote it.')
const standings = new Map<string, Standing>()
for (const name of NAMED_EVENTS.length > 0 ? NAMED_EVENTS : Object.keys(USUAL)) {
  const standing = await EVENTS[name]!()
  if (standing) standings.set(name, standing)
}
if (standings.size > 1) printSummary([...standings.values()])
if (NAMED_EVENTS.length === 0 && !QUICK) {
  writeFileSync(join(ROOT, 'docs/performance.svg'), chart(Object.keys(HEADLINE).map((name) => standings.get(name)!)))
}
