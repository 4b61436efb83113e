import { connect, type Socket } from 'node:net'
import { socketFailure, socketPathOf } from '../../src/base/socket-address.js'
import { ConnectionError, closedError } from './errors.js'
import { Exchange, type Wire } from './exchange.js'
import { envelopeIn, StreamReader } from './incoming.js'
import type { Attempt, AttemptListener, Link, Request } from './link.js'

interface Connection {
  readonly socket: Socket
  readonly exchange: Exchange
  readonly opened: Promise<void>
}

const wireOn = (socket: Socket): Wire => ({
  writeText: (json) => socket.write(`${json}\n`),
  writeBinary(pieces) {
    socket.cork()
    for (const piece of pieces) socket.write(piece)
    socket.uncork()
  },
})

function dial(path: string): Connection {
  const socket = connect({ path })
  const exchange = new Exchange(wireOn(socket))
  let isOpen = false
  let cause: string | undefined
  const fail = (): void => {
    const what = isOpen ? 'was lost' : 'could not be opened'
    exchange.fail(new ConnectionError(`The connection to unix:${path} ${what}: ${cause ?? 'the server closed it'}.`))
    socket.destroy()
  }
  const lose = (): void => {
    cause = "the server's raw bytes are not as their header says"
    fail()
  }
  const reader = new StreamReader({
    lose,
    take(text, runs) {
      if (exchange.receive(text, runs)) return
      if (runs) return lose()
      // A server that turns a connection away says why, with no id.
      const said = envelopeIn(text)?.message
      if (typeof said === 'string') cause = said.replace(/\.$/, '')
    },
  })
  socket.on('data', (chunk: Buffer) => reader.push(chunk)).on('end', fail)
  socket.on('error', (error) => {
    cause ??= socketFailure(error)
    fail()
  })
  const opened = new Promise<void>((resolve, reject) => {
    socket.on('close', () => reject(exchange.failure))
    socket.on('connect', () => {
      isOpen = true
      exchange.open()
      resolve()
    })
  })
  // The calls on a later connection hear of its failure themselves.
  opened.catch(() => {})
  return { socket, exchange, opened }
}

/** Calls on a Unix socket or a named pipe, which the next call opens again if it has closed. */
export class SocketLink implements Link {
  readonly canRetry = true
  readonly #path: string
  #connection: Connection

  static async open(address: string): Promise<SocketLink> {
    const link = new SocketLink(socketPathOf(address, (message) => new TypeError(message)))
    await link.#connection.opened
    return link
  }

  private constructor(path: string) {
    this.#path = path
    this.#connection = dial(path)
  }

  send(request: Request, listener: AttemptListener): Attempt {
    if (this.#connection.exchange.failure) this.#connection = dial(this.#path)
    return this.#connection.exchange.send(request, listener)
  }

  async close(): Promise<void> {
    const { exchange, socket } = this.#connection
    exchange.flush()
    exchange.fail(closedError())
    socket.destroy()
  }
}
