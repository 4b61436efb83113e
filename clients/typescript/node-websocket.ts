import { WebSocket } from 'ws'
import type { Access } from './access.js'
import type { Dialer } from './connection-link.js'
import { carrierOn, type Socket, tellAnswer, webSocketUrlOf } from './websocket.js'

const CLOSE_MS = 1000
const KEEP_ALIVE_MS = 15_000
const LONGEST_REFUSAL = 64 * 1024

export function webSocketDialer(address: URL, access: Access): Dialer {
  const url = webSocketUrlOf(address)
  return {
    name: `The WebSocket to ${url}`,
    async dial(events) {
      const headers = access.headersWith(await access.token())
      const socket = new WebSocket(url, 'cmdwire', { headers, maxPayload: 0, perMessageDeflate: false })
      // An older server sends no heartbeats. TCP's own probes then find out that its machine has vanished.
      socket.on('upgrade', (response) => response.socket?.setKeepAlive(true, KEEP_ALIVE_MS))
      socket.on('unexpected-response', (_, response) => {
        let body = ''
        response.setEncoding('utf8').on('data', (text) => {
          body += text
          if (body.length > LONGEST_REFUSAL) response.destroy()
        })
        response.on('error', () => {}).on('close', () => tellAnswer(events, response.statusCode!, body))
      })
      const carrier = carrierOn(socket as Socket, events, (cause) => events.onClose(cause))
      return {
        ...carrier,
        close() {
          carrier.close()
          setTimeout(() => socket.terminate(), CLOSE_MS).unref()
        },
      }
    },
  }
}
