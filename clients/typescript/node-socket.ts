import { WebSocket } from 'ws'
import type { Socket } from './websocket-link.js'

const CLOSE_MS = 1000
const KEEP_ALIVE_MS = 15_000

export function nodeSocket(url: string, token: string | undefined): Socket {
  const headers = token ? { authorization: `Bearer ${token}` } : {}
  const socket = new WebSocket(url, 'cmdwire', { headers, maxPayload: 0, perMessageDeflate: false })
  // A server whose machine has vanished sends nothing at all; TCP's own probes find that out.
  socket.on('upgrade', (response) => response.socket.setKeepAlive(true, KEEP_ALIVE_MS))
  return {
    send: (data) => socket.send(data),
    addEventListener: (type, listener) => socket.addEventListener(type, listener as () => void),
    close(code) {
      socket.close(code)
      setTimeout(() => socket.terminate(), CLOSE_MS).unref()
    },
  }
}
