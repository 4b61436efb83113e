import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Duplex } from 'node:stream'
import fastify, { type FastifyInstance, type FastifyReply } from 'fastify'
import { DefinitionError } from '../../base/definition-error.js'
import type { Limits } from '../../base/limits.js'
import { log } from '../../base/log.js'
import { onlyOnce } from '../../base/promises.js'
import { quote, reasonOf } from '../../base/wording.js'
import { INPUT_CUT_SHORT } from '../../commands/call/call.js'
import { seal } from '../../commands/outcome/envelope.js'
import { refusal } from '../../commands/outcome/output.js'
import { dispatcherOf, type Registry } from '../../commands/registry.js'
import type { Servable } from '../../commands/services/service.js'
import { encode } from '../../messages/codec.js'
import { JSON_TYPE, refuseOnSocket } from '../../server/http-status.js'
import type { CallerIn, ServeOptions, Server, StateIn } from '../../server/options.js'
import { isLoopback } from '../../server/origins.js'
import { closeAfterFailure, closeService, supervise } from '../../server/supervise.js'
import { isUploading } from './request/upload.js'
import { addConsole } from './routes/console.js'
import { addRoutes, refuseBadUrl } from './routes/routes.js'
import { Connections } from './server/connections.js'
import { listen } from './server/listen.js'
import { ServerState } from './server/state.js'

const DEFAULT_PORT = 7707

function refuseBrokenHttp(error: NodeJS.ErrnoException, socket: Duplex, { requestTimeoutMs }: Limits): void {
  const isAnswering = (socket as { _httpMessage?: ServerResponse })._httpMessage?.headersSent
  if (isAnswering || error.code === 'ECONNRESET') socket.destroy()
  else if (error.code === 'HPE_INVALID_EOF_STATE' && isUploading(socket)) refuseOnSocket(socket, INPUT_CUT_SHORT)
  else if (error.code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    const message = `The request did not arrive within ${requestTimeoutMs} ms (the requestTimeoutMs limit).`
    refuseOnSocket(socket, refusal('timeout', message), 408)
  } else if (error.code === 'HPE_HEADER_OVERFLOW') {
    refuseOnSocket(socket, refusal('too-large', "The headers are larger than Node's limit, 16 KiB by default."), 431)
  } else refuseOnSocket(socket, refusal('malformed-request', `The request is not valid HTTP/1.1 (${error.code}).`))
}

function createApp(state: ServerState, tls: ServeOptions['tls']): FastifyInstance {
  const { limits } = state.service
  const { requestTimeoutMs } = limits
  const http = {
    requestTimeout: requestTimeoutMs,
    // The guard refuses a request with no Host, and says why.
    requireHostHeader: false,
    headersTimeout: requestTimeoutMs,
    connectionsCheckingInterval: Math.ceil(Math.min(1000, (requestTimeoutMs || 4000) / 4)),
  }
  const settings = {
    bodyLimit: limits.maxMessageBytes,
    requestTimeout: requestTimeoutMs,
    return503OnClosing: false,
    clientErrorHandler: (error: Error, socket: Duplex) => refuseBrokenHttp(error, socket, limits),
    frameworkErrors: (_: unknown, __: unknown, reply: FastifyReply) => refuseBadUrl(state, reply),
  }
  if (!tls) return fastify({ ...settings, http })
  try {
    const pem = { cert: Buffer.from(tls.cert), key: Buffer.from(tls.key), handshakeTimeout: requestTimeoutMs }
    return fastify({ ...settings, https: { ...http, ...pem } }) as unknown as FastifyInstance
  } catch (error) {
    throw new DefinitionError(`The TLS certificate or key cannot be used: ${reasonOf(error)}.`, { cause: error })
  }
}

/** Node would invite a body at once. This waits until the request has passed the guard and the size check. */
function delayContinue({ server }: FastifyInstance): void {
  server.on('checkContinue', (request: IncomingMessage, response: ServerResponse) => {
    request.once('resume', () => response.headersSent || response.writeContinue())
    server.emit('request', request, response)
  })
}

/** Node would answer these itself, with no envelope. */
function refuseOddRequests({ server }: FastifyInstance): void {
  server.on('checkExpectation', ({ headers }: IncomingMessage, response: ServerResponse) => {
    const why = refusal('malformed-request', `Expect may only be 100-continue, not ${quote(headers.expect)}.`)
    response.writeHead(417, { 'content-type': JSON_TYPE }).end(encode(seal(why)))
  })
  server.on('connect', (_: IncomingMessage, socket: Duplex) => {
    socket.on('error', () => socket.destroy())
    refuseOnSocket(socket, refusal('malformed-request', 'This server is no proxy, and takes no CONNECT.'))
  })
}

/** Serves anything that takes calls: a registry, or a gateway to other machines. */
export async function serveService(service: Servable, options: ServeOptions): Promise<Server> {
  const { port = DEFAULT_PORT, tls } = options
  const host = /^localhost$/i.test(options.host ?? 'localhost') ? '127.0.0.1' : options.host!.replace(/^\[|\]$/g, '')
  const state = new ServerState(service, options)
  if (!isLoopback(host) && !state.identify && !options.noAuth) {
    throw new DefinitionError(
      `Listening on ${host || 'every address'} would let other machines in. Set CMDWIRE_TOKEN, or pass --no-auth (noAuth) to allow that.`,
    )
  }
  const app = createApp(state, tls)
  const connections = new Connections(app.server, state, tls !== undefined)
  delayContinue(app)
  refuseOddRequests(app)
  addRoutes(app, state, true)
  if (options.console !== false) addConsole(app)
  await app.ready()
  const opening = service.open()
  await opening
  const { address, twin } = await listen(app.server, host, port).catch(async (error) => {
    // Only what was set up here is closed, so a registry with no `setup` can try another port.
    if (opening) await closeAfterFailure(state.service)
    throw error
  })

  const close = onlyOnce(async () => {
    // It goes on listening meanwhile, so that /healthz can say that it is going.
    await state.drain()
    twin?.close()
    app.server.close()
    connections.destroyAll()
    await app.close()
    await closeService(service, state.service.limits.shutdownTimeoutMs)
  })
  if (options.supervise) supervise({ close, stopAll: (why) => state.stopAll(why) })
  const url = `${tls ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host || address.address}:${address.port}`
  log('info', 'listening', { url })
  return { url, close }
}

/** Serves the registry over HTTP and, on the same port, WebSocket. It resolves once it is listening. */
export async function serve<Served extends Registry>(
  registry: Served,
  options: ServeOptions<CallerIn<Served>, StateIn<Served>> = {},
): Promise<Server> {
  return serveService(dispatcherOf(registry), options as ServeOptions)
}
