import { realStdout } from '../base/process-streams.js'
import type { ServeOptions, Server } from '../server/options.js'
import { BROKER_FLAGS, brokerOptions } from './broker-flags.js'
import { type Given, LOG_FLAG, limitFlags, type Mode, usageError, wholeNumber } from './flags.js'
import { loadApp } from './load-app.js'
import { socketOptions, startOnSocket } from './serve-socket.js'
import { followWatcher, serveWatching } from './watch.js'

function serveOptions(given: Given): ServeOptions {
  if (given.has('tls-cert') !== given.has('tls-key')) throw usageError('--tls-cert and --tls-key go together.')
  const [cert, key] = [given.file('tls-cert'), given.file('tls-key')]
  const listed = (flag: string): string[] => given.all(flag).flatMap((value) => value.split(',').map((it) => it.trim()))
  return {
    port: given.number('port', 65_535) ?? wholeNumber('CMDWIRE_PORT', process.env.CMDWIRE_PORT || undefined, 65_535),
    host: given.text('host'),
    allowOrigins: listed('allow-origin'),
    allowHosts: listed('allow-host'),
    noAuth: given.has('no-auth'),
    console: !given.has('no-console'),
    jsonrpc: given.has('jsonrpc'),
    mcp: given.has('mcp'),
    tls: cert && key ? { cert, key } : undefined,
    limits: given.limits(),
    supervise: true,
  }
}

async function startServer(given: Given): Promise<Server> {
  const [options, broker, app] = [serveOptions(given), brokerOptions(given), given.app()]
  if (broker && app) throw usageError('A gateway takes no APP. Give it to the workers: cmdwire worker APP --nats URL')
  const onSocket = socketOptions(given, serveMode.flags)
  if (onSocket) return startOnSocket(given, onSocket)
  if (broker) return (await import('../transports/nats/serve-gateway.js')).serveGateway({ ...options, ...broker })
  const registry = await loadApp(app)
  return (await import('../transports/http/serve.js')).serve(registry, options)
}

export const serveMode: Mode = {
  usage: '[APP | --nats URL]',
  summary: 'Serve HTTP and WebSocket; set CMDWIRE_TOKEN to require a token',
  flags: {
    port: { value: 'N', help: 'default CMDWIRE_PORT or 7707; 0 picks a free one' },
    host: { value: 'HOST', help: 'default loopback' },
    socket: { value: 'PATH', help: 'serve JSON lines on a Unix socket or a named pipe, in place of a port' },
    watch: { help: 'restart when APP or a file that it imports changes' },
    'allow-origin': { value: 'ORIGIN', help: 'let pages of this origin call; may be repeated' },
    'allow-host': { value: 'NAME', help: 'accept this Host where there is no token; may be repeated' },
    'no-auth': { help: 'listen beyond loopback with no token' },
    'no-console': { help: 'do not serve the browser console at /' },
    jsonrpc: { help: 'also serve JSON-RPC 2.0 at /jsonrpc, by POST and WebSocket' },
    mcp: { help: 'also offer the commands as MCP tools at /mcp' },
    'tls-cert': { value: 'FILE', help: 'serve HTTPS with this PEM certificate chain' },
    'tls-key': { value: 'FILE', help: 'its PEM key' },
    ...BROKER_FLAGS,
    ...LOG_FLAG,
    ...limitFlags(),
  },
  async start(given) {
    if (given.has('watch')) {
      // A wrong flag is told now, since no change of a file would fix it.
      serveOptions(given)
      socketOptions(given, serveMode.flags)
      if (brokerOptions(given)) throw usageError('A gateway has no APP to watch.')
      return serveWatching(given.app())
    }
    followWatcher()
    const { url } = await startServer(given)
    realStdout().write(`${JSON.stringify({ url })}\n`)
  },
}
