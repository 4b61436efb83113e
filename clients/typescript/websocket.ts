// What the WebSockets of Node and of browsers share.
import type { Carrier, CarrierEvents } from './connection-link.js'
import { envelopeIn, refusalIn } from './incoming.js'
import { joined } from './outgoing.js'

/** What a browser's WebSocket and that of ws have in common. */
export interface Socket {
  readonly bufferedAmount: number
  send(data: string | Uint8Array): void
  close(code: number): void
  addEventListener(type: 'open' | 'message' | 'error' | 'close', listener: (event: SocketEvent) => void): void
}

interface SocketEvent {
  readonly data?: unknown
  readonly message?: string
  readonly code?: number
}

const CLOSE_CODES: Record<number, string> = {
  1001: 'the server is shutting down',
  1006: 'the connection broke off',
  1009: "a request was larger than the server's limit",
}

/** Both ends hold a frame whole, so large ones would only cost memory. */
const LARGEST_FRAME = 63 * 1024
const ENCODER = new TextEncoder()

export const webSocketUrlOf = (url: URL): string =>
  `${url.protocol}//${url.host}${url.pathname.replace(/(?:\/ws)?\/*$/, '')}/ws`

/** Tells of a handshake that the server has answered with something else. */
export function tellAnswer(events: CarrierEvents, status: number, body: string): void {
  const said = envelopeIn(body)?.message
  const cause = `the server answered with the HTTP status ${status}${typeof said === 'string' ? ` (${said})` : ''}`
  events.onClose(cause, refusalIn(status, body))
}

/** `onFailedHandshake` must close the connection, with this cause or a better one. */
export function carrierOn(socket: Socket, events: CarrierEvents, onFailedHandshake: (cause: string) => void): Carrier {
  let isOpen = false
  let cause: string | undefined
  socket.addEventListener('open', () => {
    isOpen = true
    events.onOpen()
  })
  socket.addEventListener('message', ({ data }) =>
    events.onData(typeof data === 'string' || data instanceof Uint8Array ? data : new Uint8Array(data as ArrayBuffer)),
  )
  socket.addEventListener('error', ({ message }) => {
    cause ??= message
  })
  socket.addEventListener('close', ({ code = 1006 }) => {
    if (isOpen) events.onClose(`${cause ?? CLOSE_CODES[code] ?? 'the server closed it'} (close code ${code})`)
    else onFailedHandshake(cause || 'the server is unreachable, or refused the origin')
  })
  return {
    close: () => socket.close(1000),
    unwrittenBytes: () => socket.bufferedAmount,
    writeText: (json) => socket.send(json),
    writeBinary(pieces, maxMessageBytes) {
      const step = Math.min(LARGEST_FRAME, maxMessageBytes)
      const parts = pieces.map((piece) => (typeof piece === 'string' ? ENCODER.encode(piece) : piece))
      for (const part of parts.some(({ length }) => length > step) ? parts : [joined(parts)]) {
        for (let at = 0; at < part.length; at += step) socket.send(part.subarray(at, at + step))
      }
    },
  }
}
