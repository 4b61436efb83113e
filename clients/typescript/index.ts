import { type Client, clientOn, parseAddress, tokenOf } from './client.js'
import { HttpLink } from './http-link.js'
import type { Link } from './link.js'
import type { AnyCommands, ConnectOptions } from './types.js'
import { WebSocketLink } from './websocket-link.js'

export * from './exports.js'

type Address = string | URL | readonly string[]

async function linkTo(address: Address, options: ConnectOptions): Promise<Link> {
  if (Array.isArray(address)) return (await import('./child-link.js')).ChildLink.start(address, options)
  if (/^unix:/i.test(String(address))) {
    // A URL escapes what a path may hold, such as a space.
    const text = typeof address === 'string' ? address : decodeURIComponent(String(address))
    return (await import('./socket-link.js')).SocketLink.open(text)
  }
  const { url, isWebSocket } = parseAddress(address as string | URL)
  const token = tokenOf(options)
  if (!isWebSocket) return new HttpLink(url, token, (await import('./node-poster.js')).nodePoster(url))
  const { nodeSocket } = await import('./node-socket.js')
  const link = new WebSocketLink(url, (target) => nodeSocket(target, token))
  await link.open()
  return link
}

/**
 * Connects to a server. The address picks the transport: a command line to spawn, an `http://` URL, a `ws://` URL or
 * `unix:PATH`. Pass `typeof registry` as the type to have names, arguments and results checked.
 */
export async function connect<Api = AnyCommands>(address: Address, options: ConnectOptions = {}): Promise<Client<Api>> {
  return clientOn(await linkTo(address, options), options)
}
