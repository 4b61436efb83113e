import type { FastifyReply } from 'fastify'
import { endReply, takeOver } from './replies.js'

/**
 * A response that is written in pieces. Its head goes out with the first. While it is quiet it sends heartbeats, which
 * readers pass over, so that a proxy does not take it for dead.
 */
export class ReplyStream {
  readonly #reply: FastifyReply
  readonly #contentType: string
  readonly #heartbeats: NodeJS.Timeout | undefined

  constructor(reply: FastifyReply, contentType: string, pingIntervalMs: number) {
    this.#reply = reply
    this.#contentType = contentType
    if (pingIntervalMs === 0) return
    const heartbeat = contentType.startsWith('text/event-stream') ? ':\n\n' : '\n'
    const beat = (): void => {
      // The app's own handlerTimeout may have answered meanwhile.
      if (!reply.raw.writableEnded && !this.congested) this.write(heartbeat)
    }
    this.#heartbeats = setInterval(beat, pingIntervalMs).unref()
    whenClosed(reply, () => clearInterval(this.#heartbeats))
  }

  get started(): boolean {
    return this.#reply.raw.headersSent
  }

  /** Each stream has a connection of its own, so what one may hold is multiplied by their number. */
  get congested(): boolean {
    const { writableLength, writableHighWaterMark } = this.#reply.raw
    return writableLength > writableHighWaterMark
  }

  write(data: string | readonly (string | Uint8Array)[]): void {
    if (!this.started) {
      // The last two headers keep compression and nginx from holding interim messages back.
      takeOver(this.#reply, {
        'content-type': this.#contentType,
        'cache-control': 'no-store, no-transform',
        'x-accel-buffering': 'no',
      })
    }
    const { raw, request } = this.#reply
    if (typeof data === 'string') raw.write(data)
    else for (const piece of data) raw.write(piece)
    // Node corks a response until the next tick, which a busy command could put off for long.
    if (request.raw.socket.writableCorked > 0) request.raw.socket.uncork()
    this.#heartbeats?.refresh()
  }

  end(): void {
    clearInterval(this.#heartbeats)
    endReply(this.#reply)
  }

  /** Ends it so that no client takes it for whole. */
  break(): void {
    const { raw, request } = this.#reply
    // Without an error, an HTTP/2 stream would be closed as one that went well.
    raw.destroy(request.raw.httpVersionMajor > 1 ? new Error('The call failed.') : undefined)
  }
}

/** Calls back when the caller hangs up, or at once if it has. It is also called after a whole response. */
export function whenClosed(reply: FastifyReply, listener: () => void): void {
  if (reply.request.raw.socket.destroyed) listener()
  else reply.raw.once('close', listener)
}
