// `cmdwire/client` for browsers. Nothing that it loads comes from Node.
import { type Client, clientOn, parseAddress, tokenOf } from './client.js'
import { fetchPoster } from './fetch-poster.js'
import { HttpLink } from './http-link.js'
import type { AnyCommands, ConnectOptions } from './types.js'
import { type Socket, WebSocketLink } from './websocket-link.js'

export * from './exports.js'

/** Connects to an `http://` or a `ws://` URL. Pass `typeof registry` as the type to have calls checked. */
export async function connect<Api = AnyCommands>(
  address: string | URL,
  options: ConnectOptions = {},
): Promise<Client<Api>> {
  const { url, isWebSocket } = parseAddress(address)
  const token = tokenOf(options)
  if (!isWebSocket) return clientOn(new HttpLink(url, token, fetchPoster), options)
  // A browser's WebSocket can set no header, and a subprotocol cannot hold brackets either.
  const encoded = token && encodeURIComponent(token).replaceAll('(', '%28').replaceAll(')', '%29')
  const protocols = encoded ? ['cmdwire', `bearer.${encoded}`] : ['cmdwire']
  const link = new WebSocketLink(
    url,
    (target) => Object.assign(new WebSocket(target, protocols), { binaryType: 'arraybuffer' }) as Socket,
  )
  await link.open()
  return clientOn(link, options)
}
