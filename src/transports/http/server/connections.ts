import type { Server, Socket } from 'node:net'
import { MOST_SURPLUS } from '../../../server/admission.js'
import type { ServerState } from './state.js'

/** How long a connection beyond the cap gets to send a request, and so learn why it is refused. */
const SURPLUS_LIFE_MS = 2000

/** The open connections of a server that cmdwire owns. */
export class Connections {
  /** Every TCP connection, whether or not it has finished a TLS handshake. */
  readonly #raw = new Set<Socket>()
  readonly #served = new Set<Socket>()

  constructor(server: Server, state: ServerState, isTls: boolean) {
    const { maxConnections } = state.service.limits
    server.on('connection', (socket: Socket) => {
      if (this.#raw.has(socket)) return
      if (this.#raw.size >= maxConnections + MOST_SURPLUS) socket.destroy()
      else track(this.#raw, socket)
    })
    // Node leaves a failed or overdue handshake open, and no refusal can be written to it.
    server.prependListener('tlsClientError', (_: Error, socket: Socket) => socket.destroy())
    server.on(isTls ? 'secureConnection' : 'connection', (socket: Socket) => {
      // A connection comes here again after it has offered an upgrade that was ignored.
      if (socket.destroyed || this.#served.has(socket) || state.surplus.has(socket)) return
      if (this.#served.size < maxConnections) {
        track(this.#served, socket)
        return
      }
      state.surplus.add(socket)
      setTimeout(() => socket.destroy(), SURPLUS_LIFE_MS).unref()
    })
  }

  destroyAll(): void {
    for (const socket of this.#raw) socket.destroy()
  }
}

function track(sockets: Set<Socket>, socket: Socket): void {
  sockets.add(socket)
  socket.once('close', () => sockets.delete(socket))
}
