import { type IncomingMessage, type Server, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { TLSSocket } from 'node:tls'

type Route = (request: IncomingMessage, response: ServerResponse) => void

const routesOf = new WeakMap<Server, Map<string, Route>>()
const heads = new WeakMap<IncomingMessage, Buffer>()

/** The bytes that followed a WebSocket request; undefined for an ordinary request. */
export const upgradeHead = (request: IncomingMessage): Buffer | undefined => heads.get(request)

/**
 * Once a server has an 'upgrade' listener, Node hands it every offer, such as the h2c that Java's HttpClient makes
 * with each request. This gives the request back to the server without the offer.
 */
function serveAsHttp1(server: Server, request: IncomingMessage, socket: Socket, head: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = request
  const lines = [`${method} ${url} HTTP/${httpVersion}`]
  for (let index = 0; index < rawHeaders.length; index += 2) {
    if (rawHeaders[index]!.toLowerCase() !== 'upgrade') lines.push(`${rawHeaders[index]}: ${rawHeaders[index + 1]}`)
  }
  socket.unshift(Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1'), head]))
  server.emit(socket instanceof TLSSocket ? 'secureConnection' : 'connection', socket)
}

/** Sends the request through fastify like any other, so that every hook sees it before the handshake. */
function routeUpgrade(route: Route, request: IncomingMessage, socket: Socket, head: Buffer): void {
  socket.on('error', () => socket.destroy())
  const response = new ServerResponse(request)
  response.shouldKeepAlive = false
  try {
    response.assignSocket(socket)
  } catch {
    // The upgrade was pipelined behind a request that is still being answered.
    socket.destroy()
    return
  }
  response.on('finish', () => socket.destroySoon())
  heads.set(request, head)
  route(request, response)
}

/** Takes WebSocket requests for one path, and leaves all others to whoever else listens. */
export function acceptUpgrades(server: Server, path: string, route: Route): void {
  const known = routesOf.get(server)
  const routes = known ?? new Map<string, Route>()
  routes.set(path, route)
  if (known) return
  routesOf.set(server, routes)
  server.on('upgrade', (request: IncomingMessage, socket: Socket, head: Buffer) => {
    const isWebSocket = request.method === 'GET' && request.headers.upgrade?.toLowerCase() === 'websocket'
    const ours = routes.get(request.url!.split('?', 1)[0]!)
    if (ours && isWebSocket) routeUpgrade(ours, request, socket, head)
    else if (server.listenerCount('upgrade') === 1) serveAsHttp1(server, request, socket, head)
  })
}
