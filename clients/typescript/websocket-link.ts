import type { CommandOutput } from '../../src/commands/envelope.js'
import { ConnectionError, closedError } from './errors.js'
import { Exchange } from './exchange.js'
import { type Attempt, CONNECT_MS, type Link } from './link.js'

/** What a browser's WebSocket and that of ws have in common. */
export interface Socket {
  send(text: string): void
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

  async open(): Promise<Exchange> {
    if (!this.#connection || this.#connection.exchange.failure) this.#connection = this.#connect()
    const { exchange, opened } = this.#connection
    await opened
    return exchange
  }

  #connect(): Connection {
    const socket = this.#newSocket(this.#url)
    const exchange = new Exchange((text) => socket.send(text))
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
        resolve()
      })
      socket.addEventListener('message', ({ data }) => exchange.receive(String(data)))
      socket.addEventListener('error', ({ message }) => {
        cause ??= message
      })
      socket.addEventListener('close', ({ code = 1006 }) => {
        clearTimeout(timer)
        const why = isOpen
          ? `closed with code ${code}: ${cause ?? CLOSE_CODES[code] ?? 'the server closed it'}`
          : `could not be opened: ${cause || 'the server is unreachable, or refused the token or the origin'}`
        exchange.fail(new ConnectionError(`The WebSocket to ${this.#url} ${why}.`))
        reject(exchange.failure)
      })
    })
    return { socket, exchange, opened }
  }

  async send(attempt: Attempt): Promise<CommandOutput> {
    return (await this.open()).send(attempt)
  }

  async close(): Promise<void> {
    this.#connection?.exchange.fail(closedError())
    this.#connection?.socket.close(1000)
  }
}
