import type { Access } from './access.js'
import type { Dialer } from './connection-link.js'
import { refusalIn } from './incoming.js'
import { CONNECT_MS } from './link.js'
import type { ConnectOptions } from './types.js'
import { carrierOn, type Socket, tellAnswer, webSocketUrlOf } from './websocket.js'

/** A browser's WebSocket can set no header, and a subprotocol cannot hold brackets either. */
const protocolOf = (token: string): string =>
  `bearer.${encodeURIComponent(token).replaceAll('(', '%28').replaceAll(')', '%29')}`

export function webSocketDialer(address: URL, access: Access, { credentials }: ConnectOptions): Dialer {
  if (Object.keys(access.headers).length > 0) {
    throw new TypeError('A browser cannot send "headers" on a WebSocket. Use "token", or an http:// address.')
  }
  const url = webSocketUrlOf(address)
  return {
    name: `The WebSocket to ${url}`,
    async dial(events) {
      const token = await access.token()
      const socket = new WebSocket(url, token ? ['cmdwire', protocolOf(token)] : ['cmdwire'])
      socket.binaryType = 'arraybuffer'
      // A browser does not say why a handshake has failed, but the same request by `fetch` does.
      const askWhy = async (): Promise<void> => {
        const signal = AbortSignal.timeout(CONNECT_MS)
        const asking = { headers: access.headersWith(token), credentials, signal, redirect: 'error' } as const
        const response = await fetch(url.replace(/^ws/, 'http'), asking)
        const body = await response.text()
        if (refusalIn(response.status, body)) tellAnswer(events, response.status, body)
      }
      return carrierOn(socket as Socket, events, (cause) => {
        const close = (): void => events.onClose(cause)
        askWhy().then(close, close)
      })
    },
  }
}
