import { resultFor, type User } from '../servers/work.js'
import { LAUNCHER, server } from './processes.js'

export type Transport = 'stdio' | 'websocket' | 'http'

/** A server, and how to ask it for the work. */
export interface Entrant {
  readonly name: string
  readonly transport: Transport
  readonly args: readonly string[]
  readonly env?: NodeJS.ProcessEnv
  readonly path?: string
  /** The request's JSON. */
  readonly request: (id: number, user: object) => object
  /** Whether stdio messages have a Content-Length header in place of a line end. */
  readonly headed?: boolean
}

const own = (id: number, args: object): object => ({ id, command: 'adduser', args })
const jsonRpc = (id: number, params: object): object => ({ jsonrpc: '2.0', id, method: 'adduser', params })
const bare = (_: number, user: object): object => user
const serve = [LAUNCHER, 'serve', server('app.js'), '--port', '0']

/** For each transport: cmdwire, in its own protocol first, the floor, and then the peers. */
export const ENTRANTS: Record<Transport, readonly Entrant[]> = {
  stdio: [
    { name: 'cmdwire', args: [LAUNCHER, 'stdio', server('app.js')], request: own },
    { name: 'cmdwire, JSON-RPC', args: [LAUNCHER, 'stdio', server('app.js'), '--jsonrpc'], request: jsonRpc },
    { name: 'floor', args: [server('stdio-floor.js')], request: own },
    { name: 'json-rpc-2.0', args: [server('json-rpc.js')], request: jsonRpc },
    { name: 'vscode-jsonrpc', args: [server('vscode.js')], request: jsonRpc, headed: true },
    {
      name: 'MCP SDK',
      args: [server('mcp.js')],
      request: (id: number, user: object) => ({
        ...jsonRpc(id, { name: 'adduser', arguments: user }),
        method: 'tools/call',
      }),
    },
  ].map((entrant) => ({ ...entrant, transport: 'stdio' })),
  websocket: [
    { name: 'cmdwire', args: serve, request: own },
    { name: 'floor', args: [server('ws-floor.js')], request: own },
    { name: 'rpc-websockets', args: [server('rpc-websockets.js')], request: jsonRpc, path: '/' },
    {
      name: 'tRPC',
      args: [server('trpc.js')],
      request: (id: number, input: object) => ({ id, method: 'mutation', params: { path: 'adduser', input } }),
    },
  ].map((entrant) => ({ path: '/ws', ...entrant, transport: 'websocket' })),
  http: [
    { name: 'cmdwire', args: serve, request: bare, path: '/commands/adduser' },
    { name: 'floor', args: [server('http-floor.js')], request: bare },
    { name: 'oRPC', args: [server('orpc.js')], request: (_: number, json: object) => ({ json }) },
    { name: 'tRPC', args: [server('trpc.js')], request: bare },
  ].map((entrant) => ({ path: '/adduser', ...entrant, transport: 'http' })),
}

/** What a right answer holds, whatever wraps it. */
export const answerTo = (user: User): string => JSON.stringify(resultFor(user))
