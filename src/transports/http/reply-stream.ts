import type { FastifyReply } from 'fastify'
import { CONGESTED_AT, watchForStall } from '../../server/stall.js'
import { takeOver } from './replies.js'

/** A response that is written in pieces. Its head goes out with the first. */
export class ReplyStream {
  readonly #reply: FastifyReply
  readonly #contentType: string
  readonly #stallTimeoutMs: number

  constructor(reply: FastifyReply, contentType: string, stallTimeoutMs: number) {
    this.#reply = reply
    this.#contentType = contentType
    this.#stallTimeoutMs = stallTimeoutMs
  }

  get started(): boolean {
    return this.#reply.raw.headersSent
  }

  get congested(): boolean {
    return this.#reply.raw.writableLength > CONGESTED_AT
  }

  write(text: string): void {
    if (!this.started) {
      // The last header keeps nginx from holding interim messages back.
      takeOver(this.#reply, {
        'content-type': this.#contentType,
        'cache-control': 'no-store',
        'x-accel-buffering': 'no',
      })
    }
    const { raw, request } = this.#reply
    raw.write(text)
    // Node corks a response until the next tick, which a busy command could put off for long.
    if (request.raw.socket.writableCorked > 0) request.raw.socket.uncork()
    watchForStall(request.raw.socket, this.#stallTimeoutMs)
  }

  end(): void {
    this.#reply.raw.end()
  }
}

/** Calls back when the caller hangs up, or at once if it has. It is also called after a whole response. */
export function whenClosed(reply: FastifyReply, listener: () => void): void {
  if (reply.request.raw.socket.destroyed) listener()
  else reply.raw.once('close', listener)
}
