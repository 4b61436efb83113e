import { type IncomingMessage, type Server, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { TLSSocket } from 'node:tls'

type Route = (request: IncomingMessage, response: ServerResponse) => void

const HEAD = Symbol.for('cmdwire.upgradeHead')
const PATHS = Symbol.for('cmdwire.upgradePaths')
const HANDLER = Symbol.for('cmdwire.upgradeHandler')
const TAKEN = Symbol.for('cmdwire.upgradeTaken')

type Handshake = IncomingMessage & { [HEAD]?: Buffer; [TAKEN]?: true }
/** A server has one such listener, however often cmdwire is mounted in it. */
type UpgradeHandler = ((request: Handshake, socket: Socket, head: Buffer) => void) & { [PATHS]?: string[] }
/** Node has this from 22.21 and 24.9. */
type Choosing = Server & { shouldUpgradeCallback?: (request: IncomingMessage) => boolean }

/** The bytes that followed a WebSocket request; undefined for an ordinary request. */
export const upgradeHead = (request: Handshake): Buffer | undefined => request[HEAD]

const isWebSocket = ({ method, headers }: IncomingMessage): boolean =>
  method === 'GET' && headers.upgrade?.toLowerCase() === 'websocket'

/** Whether a URL has this path, in which a part such as `:tenant` stands for any. */
function hasPath(url: string, path: string): boolean {
  const [given, wanted] = [url.split('?', 1)[0]!.split('/'), path.split('/')]
  return given.length === wanted.length && wanted.every((part, index) => part.includes(':') || part === given[index])
}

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

/** Sends the request through the app like any other, so that every hook sees it before the handshake. */
function routeUpgrade(route: Route, request: IncomingMessage): void {
  const { socket } = request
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
  socket.on('drain', () => response.emit('drain'))
  response.on('finish', () => socket.destroySoon())
  route(request, response)
}

function takeUpgrade(server: Server, route: Route, request: Handshake, socket: Socket, head: Buffer): void {
  // From Node 26 the request holds its body, and the socket is a stand-in while that arrives.
  const holdsBody = request.readableLength > 0 || socket !== request.socket
  if (holdsBody) socket.on('error', () => socket.destroy())
  else if (isWebSocket(request)) request[HEAD] = head
  else return serveAsHttp1(server, request, socket, head)
  routeUpgrade(route, request)
}

/** Where Node asks first, an offer that nobody would take stays an ordinary request. */
function declineOtherOffers(server: Choosing): void {
  const earlier = server.shouldUpgradeCallback
  if (!earlier) return
  server.shouldUpgradeCallback = (request) => {
    const othersMayTakeIt = server.listenerCount('upgrade') > 1 && request.headers.upgrade !== 'h2c'
    return (isWebSocket(request) || othersMayTakeIt) && earlier.call(server, request)
  }
}

/**
 * Routes the WebSocket requests of a server. Where others listen for upgrades too, it takes only those for `path`.
 * Alone it takes all, since only the router knows where a rewritten URL leads.
 */
export function acceptUpgrades(server: Server, path: string, route: Route): void {
  const known = (server.listeners('upgrade') as UpgradeHandler[]).find((listener) => listener[PATHS])?.[PATHS]
  if (known) {
    known.push(path)
    return
  }
  const paths = [path]
  const listener: UpgradeHandler = (request, socket, head) => {
    const isAlone = server.listenerCount('upgrade') === 1
    if (!isAlone && !(isWebSocket(request) && paths.some((each) => hasPath(request.url!, each)))) return
    takeUpgrade(server, route, request, socket, head)
  }
  listener[PATHS] = paths
  server.on('upgrade', listener)
  declineOtherOffers(server)
}

/**
 * An 'upgrade' listener for a server that is not cmdwire's, which takes what `acceptUpgrades` would. It hands requests
 * to the server's own 'request' listeners, so that no middleware is passed by. `route` serves where there are none.
 */
export function upgradeListener(
  prefix: string,
  socketPaths: readonly string[],
  route: Route,
): (request: IncomingMessage, socket: Duplex, head: Buffer) => void {
  const listener = (request: Handshake, socket: Duplex, head: Buffer): void => {
    const { server } = request.socket as Socket & { server: Server }
    const listeners = server.listeners('upgrade')
    const isAlone = listeners.every((each) => HANDLER in each)
    const path = request.url!.split('?', 1)[0]!
    // Called from a listener of the app's, it cannot know what a router will cut from the start of the path.
    const isSocketPath = socketPaths.some((each) =>
      listeners.includes(listener) ? path === prefix + each : path.endsWith(prefix + each),
    )
    const isOurs = isWebSocket(request)
      ? isSocketPath
      : request.headers.upgrade === 'h2c' && prefix !== '' && path.startsWith(`${prefix}/`)
    if (request[TAKEN] || !(isAlone || isOurs)) return
    request[TAKEN] = true
    const throughApp: Route = (request, response) =>
      server.emit('request', request, response) || route(request, response)
    takeUpgrade(server, throughApp, request, socket as Socket, head)
  }
  return Object.assign(listener, { [HANDLER]: true })
}
