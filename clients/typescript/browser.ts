// `cmdwire/client` for browsers. Nothing that it loads comes from Node.
import { Access } from './access.js'
import { webSocketDialer } from './browser-websocket.js'
import { type Client, checkOptions, clientOn, parseAddress } from './client.js'
import { ConnectionLink } from './connection-link.js'
import { fetchPoster } from './fetch-poster.js'
import { HttpLink } from './http-link.js'
import type { AnyCommands, ConnectOptions } from './types.js'

export * from './exports.js'

/** An address such as `/rpc` or `./api` is relative to the page. One such as `host:7707` is a mistake, and stays one. */
function absolute(address: string | URL): string | URL {
  const { document, location } = globalThis as { document?: { baseURI: string }; location?: { href: string } }
  const page = document?.baseURI ?? location?.href
  return page && typeof address === 'string' && !/^[^/]*:/.test(address) ? new URL(address || '.', page) : address
}

/**
 * Connects to an `http://` or a `ws://` URL, or by HTTP to one that is relative to the page.
 * Pass `typeof registry` as the type to have calls checked.
 */
export async function connect<Api = AnyCommands>(
  address: string | URL,
  options: ConnectOptions = {},
): Promise<Client<Api>> {
  checkOptions(options)
  const { url, isWebSocket } = parseAddress(absolute(address))
  const access = new Access(options)
  const link = isWebSocket
    ? await ConnectionLink.open(webSocketDialer(url, access, options), options)
    : new HttpLink(url, access, fetchPoster(options), options)
  return clientOn(link, options)
}
