import { ConnectionError, closedError, RefusedError } from './errors.js'
import { Exchange, type Wire } from './exchange.js'
import { StreamReader } from './incoming.js'
import { type Attempt, type AttemptListener, CONNECT_MS, type Link, type Request } from './link.js'
import { joined } from './outgoing.js'

/** What a browser's WebSocket and that of ws have in common. */
export interface Socket {
  send(data: string | Uint8Array): void
  close(code: number): void
  addEventListener(type: 'open' | 'message' | 'error' | 'close', listener: (event: SocketEvent) => void): void
}

interface SocketEvent {
  readonly data?: unknown
  readonly message?: string
  readonly code?: number
}

interface Connection {
  readonly socket: Socket
  readonly exchange: Exchange
  readonly opened: Promise<void>
}

const CLOSE_CODES: Record<number, string> = {
  1001: 'the server is shutting down',
  1006: 'the connection was lost',
  1009: "a request was larger than the server's limit",
}

/** Both ends hold a frame whole, so large ones would only cost memory. */
const LARGEST_FRAME = 63 * 1024
const ENCODER = new TextEncoder()

const wireOn = (socket: Socket): Wire => ({
  writeText: (json) => socket.send(json),
  writeBinary(pieces, maxMessageBytes) {
    const step = Math.min(LARGEST_FRAME, maxMessageBytes)
    const parts = pieces.map((piece) => (typeof piece === 'string' ? ENCODER.encode(piece) : piece))
    for (const part of parts.some(({ length }) => length > step) ? parts : [joined(parts)]) {
      for (let at = 0; at < part.length; at += step) socket.send(part.subarray(at, at + step))
    }
  },
})

function listenForReplies(socket: Socket, exchange: Exchange): void {
  const lose = (): void => {
    exchange.fail(new ConnectionError("The server's raw bytes are not as their header says."))
    socket.close(1000)
  }
  const reader = new StreamReader({ take: (text, runs) => exchange.receive(text, runs) || !runs || lose(), lose })
  socket.addEventListener('message', ({ data }) => {
    if (typeof data === 'string') exchange.receive(data)
    else reader.push(data instanceof Uint8Array ? data : new Uint8Array(data as ArrayBuffer))
  })
}

/** Calls on one WebSocket, which the next call opens again if it has closed. */
export class WebSocketLink implements Link {
  readonly canRetry = true
  readonly #url: string
  readonly #newSocket: (url: string) => Socket
  #connection: Connection | undefined

  constructor(url: URL, newSocket: (url: string) => Socket) {
    this.#url = `${url.protocol}//${url.host}${url.pathname.replace(/(?:\/ws)?\/*$/, '')}/ws`
    this.#newSocket = newSocket
  }

  open(): Promise<void> {
    return this.#current().opened
  }

  #current(): Connection {
    if (!this.#connection || this.#connection.exchange.failure) this.#connection = this.#connect()
    return this.#connection
  }

  #connect(): Connection {
    const socket = this.#newSocket(this.#url)
    const exchange = new Exchange(wireOn(socket))
    listenForReplies(socket, exchange)
    const opened = new Promise<void>((resolve, reject) => {
      let isOpen = false
      let cause: string | undefined
      const timer = setTimeout(() => {
        cause = `no answer within ${CONNECT_MS} ms`
        socket.close(1000)
      }, CONNECT_MS)
      socket.addEventListener('open', () => {
        isOpen = true
        clearTimeout(timer)
        exchange.open()
        resolve()
      })
      socket.addEventListener('error', ({ message }) => {
        cause ??= message
      })
      socket.addEventListener('close', ({ code = 1006 }) => {
        clearTimeout(timer)
        const why = isOpen
          ? `closed with code ${code}: ${cause ?? CLOSE_CODES[code] ?? 'the server closed it'}`
          : `could not be opened: ${cause || 'the server is unreachable, or refused the token or the origin'}`
        const Failure = /response: 40[13]$/.test(cause ?? '') ? RefusedError : ConnectionError
        exchange.fail(new Failure(`The WebSocket to ${this.#url} ${why}.`))
        reject(exchange.failure)
      })
    })
    // The calls on a later connection hear of its failure themselves.
    opened.catch(() => {})
    return { socket, exchange, opened }
  }

  send(request: Request, listener: AttemptListener): Attempt {
    return this.#current().exchange.send(request, listener)
  }

  async close(): Promise<void> {
    this.#connection?.exchange.flush()
    this.#connection?.exchange.fail(closedError())
    this.#connection?.socket.close(1000)
  }
}
