import { resultFor, USERS } from '../servers/work.js'
import type { Pair } from './caller.js'
import { caller, LAUNCHER, node, python, server } from './processes.js'

export const CASES = JSON.stringify(USERS.map((user) => [user, resultFor(user)]))
export const ON_STDIO = [LAUNCHER, 'stdio', server('flow-app.js')]

const inNode =
  (client: string): Pair['caller'] =>
  (address) =>
    node([caller('caller.js'), client, address], {}, 'inherit')

const inPython =
  (client: string): Pair['caller'] =>
  (address) =>
    python([caller('caller.py'), client, address, CASES])

export const OVER_WEBSOCKET: readonly Pair[] = [
  { name: 'cmdwire', caller: inNode('cmdwire'), server: [LAUNCHER, 'serve', server('flow-app.js'), '--port', '0'] },
  { name: 'floor', caller: inNode('ws-floor'), server: [server('ws-grouping-floor.js')] },
  { name: 'tRPC', caller: inNode('trpc'), server: [server('trpc.js')] },
  { name: 'oRPC', caller: inNode('orpc'), server: [server('orpc.js')] },
  { name: "Cap'n Web", caller: inNode('capnweb'), server: [server('capnweb.js')] },
].map((pair) => ({ ...pair, scheme: 'ws' }))

export const overStdio = (work: string): readonly Pair[] => [
  { name: 'cmdwire', caller: inNode('cmdwire'), server: ON_STDIO },
  { name: 'floor', caller: inNode('pipe-floor'), server: [server('pipe-floor.js'), work, `${2 ** 23}`] },
]

export const FROM_PYTHON: readonly Pair[] = [
  { name: 'cmdwire', caller: inPython('cmdwire'), server: ON_STDIO },
  { name: 'floor', caller: inPython('by-hand'), server: ON_STDIO },
]
