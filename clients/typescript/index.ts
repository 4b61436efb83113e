import { Access } from './access.js'
import { type Client, checkOptions, clientOn, parseAddress } from './client.js'
import { ConnectionLink } from './connection-link.js'
import { HttpLink } from './http-link.js'
import type { Link } from './link.js'
import type { AnyCommands, ConnectOptions } from './types.js'

export * from './exports.js'

declare const __webpack_require__: unknown

type Address = string | URL | readonly string[]

async function linkTo(address: Address, options: ConnectOptions): Promise<Link> {
  if (Array.isArray(address)) return (await import('./child-link.js')).ChildLink.start(address, options)
  if (/^unix:/i.test(String(address))) {
    // A URL escapes what a path may hold, such as a space.
    const text = typeof address === 'string' ? address : decodeURIComponent(String(address))
    return ConnectionLink.open((await import('./socket-dialer.js')).socketDialer(text), options)
  }
  const { url, isWebSocket } = parseAddress(address as string | URL)
  const access = new Access(options)
  if (!isWebSocket) return new HttpLink(url, access, (await import('./node-poster.js')).nodePoster(url), options)
  // Next.js has webpack put an empty module in the place of ws's optional addon, which ws would then try to use.
  if (typeof __webpack_require__ === 'function') process.env.WS_NO_BUFFER_UTIL ??= '1'
  return ConnectionLink.open((await import('./node-websocket.js')).webSocketDialer(url, access), options)
}

/**
 * Connects to a server. The address picks the transport: a command line to spawn, an `http://` URL, a `ws://` URL or
 * `unix:PATH`. Pass `typeof registry` as the type to have names, arguments and results checked.
 */
export async function connect<Api = AnyCommands>(address: Address, options: ConnectOptions = {}): Promise<Client<Api>> {
  checkOptions(options)
  return clientOn(await linkTo(address, options), options)
}
