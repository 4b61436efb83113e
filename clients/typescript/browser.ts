// `cmdwire/client` for browsers. Nothing that it loads comes from Node.
import { type Client, clientOn, parseAddress, tokenOf } from './client.js'
import { HttpLink, type Poster } from './http-link.js'
import type { AnyCommands, ConnectOptions } from './types.js'
import { type Socket, WebSocketLink } from './websocket-link.js'

export * from './exports.js'

async function* textOf({ body }: Response): AsyncIterable<string> {
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader()
  for (let read = await reader?.read(); read && !read.done; read = await reader?.read()) yield read.value
}

const byFetch: Poster = {
  async post(url, headers, body, signal) {
    const response = await fetch(url, { method: 'POST', headers, body, signal, redirect: 'error' })
    return { status: response.status, text: textOf(response) }
  },
  close() {},
}

/** Connects to an `http://` or a `ws://` URL. Pass `typeof registry` as the type to have calls checked. */
export async function connect<Api = AnyCommands>(
  address: string | URL,
  options: ConnectOptions = {},
): Promise<Client<Api>> {
  const { url, isWebSocket } = parseAddress(address)
  const token = tokenOf(options)
  if (!isWebSocket) return clientOn(new HttpLink(url, token, byFetch), options)
  // A browser's WebSocket can set no header, and a subprotocol cannot hold brackets either.
  const encoded = token && encodeURIComponent(token).replaceAll('(', '%28').replaceAll(')', '%29')
  const protocols = encoded ? ['cmdwire', `bearer.${encoded}`] : ['cmdwire']
  const link = new WebSocketLink(url, (target) => new WebSocket(target, protocols) as Socket)
  await link.open()
  return clientOn(link, options)
}
