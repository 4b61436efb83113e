import type { IncomingMessage, ServerResponse } from 'node:http'
import { Duplex } from 'node:stream'
import { watchForStall } from '../../../server/stall.js'

/** The replies that are not yet written in full, by the socket or HTTP/2 stream that carries them. */
export class OpenReplies {
  readonly #stallTimeoutMs: number
  readonly #byCarrier = new Map<Duplex, Set<ServerResponse>>()

  constructor(stallTimeoutMs: number) {
    this.#stallTimeoutMs = stallTimeoutMs
  }

  add(request: IncomingMessage, response: ServerResponse): void {
    const carrier: unknown = 'stream' in request ? request.stream : request.socket
    // A request from fastify's inject() has no real socket.
    if (!(carrier instanceof Duplex) || carrier.destroyed) return
    const open = this.#byCarrier.get(carrier) ?? this.#watch(carrier)
    open.add(response)
    response.on('close', () => open.delete(response))
  }

  #watch(carrier: Duplex): Set<ServerResponse> {
    const open = new Set<ServerResponse>()
    this.#byCarrier.set(carrier, open)
    // Inside another app, the same connection also carries that app's replies.
    watchForStall(carrier, this.#stallTimeoutMs, () => open.size > 0)
    carrier.once('close', () => {
      this.#byCarrier.delete(carrier)
      // Older Nodes close only the reply that is being written, and not those pipelined behind it.
      setImmediate(() => {
        for (const response of open) response.emit('close')
      })
    })
    return open
  }

  /** Whether a request that has arrived in full still waits for some of its reply. */
  get hasPending(): boolean {
    return [...this.#byCarrier.values()].some((open) => [...open].some(({ req }) => req.complete))
  }

  /** Breaks the connections that still have one. */
  dropAll(): void {
    for (const [carrier, open] of this.#byCarrier) if (open.size > 0) carrier.destroy()
  }
}
