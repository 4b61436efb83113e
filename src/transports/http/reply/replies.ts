import type { OutgoingHttpHeaders } from 'node:http'
import type { FastifyReply } from 'fastify'
import type { CommandOutput } from '../../../commands/outcome/envelope.js'
import { encode } from '../../../messages/codec.js'
import { httpStatusOf, JSON_TYPE, LINGER_MS } from '../../../server/http-status.js'
import { EVENTS } from '../media.js'
import { Upload } from '../request/upload.js'
import { eventOf, invitesRetry } from './event-source.js'

const SMALL_BODY = 64 * 1024

/** Sets the status, and the headers that go with it, unless a hook of the app has set them. */
export function withStatus(reply: FastifyReply, status: number): FastifyReply {
  if ((status === 503 || status === 429) && !reply.hasHeader('retry-after')) reply.header('retry-after', '1')
  if (status === 401 && !reply.hasHeader('www-authenticate')) reply.header('www-authenticate', 'Bearer')
  return status === 200 ? reply : reply.code(status)
}

/** Takes the response over from fastify, keeping the headers that hooks have set. */
function takeOver(reply: FastifyReply, headers: OutgoingHttpHeaders): void {
  reply.hijack()
  reply.raw.writeHead(reply.statusCode, { ...(reply.getHeaders() as OutgoingHttpHeaders), ...headers })
}

const uploadOf = ({ request: { body } }: FastifyReply): Upload | undefined =>
  body instanceof Upload ? body : undefined

export function statusFor(reply: FastifyReply, envelope: CommandOutput): number {
  // The route has looked up the status of a declared error.
  if (envelope.error !== undefined) return reply.statusCode
  if (envelope.reason === 'timeout' && uploadOf(reply)?.hasTimedOut) return 408
  return invitesRetry(reply.request.raw, envelope) ? 200 : httpStatusOf(envelope)
}

/** Whether ending the response now would close the connection under a client that is still sending. */
function wouldCutOff({ raw, request: { raw: request } }: FastifyReply): boolean {
  const closes = !raw.shouldKeepAlive || request.headers.expect !== undefined
  return closes && !request.complete && request.httpVersionMajor === 1
}

/** Ends a response that was taken over, and throws away what is left of an upload. */
function endReply(reply: FastifyReply): void {
  const discarding = uploadOf(reply)?.discard()
  if (discarding && !reply.raw.shouldKeepAlive && wouldCutOff(reply)) discarding.then(() => reply.raw.end())
  else reply.raw.end()
}

/** Sends a response in one piece. */
export function sendWhole(reply: FastifyReply, status: number, type: string, body: string | Buffer): void {
  const upload = uploadOf(reply)
  withStatus(reply, status)
  if (upload && wouldCutOff(reply)) {
    takeOver(reply, { 'content-type': type, 'content-length': Buffer.byteLength(body) })
    reply.raw.write(body)
    endReply(reply)
  } else {
    reply.header('content-type', type).send(body)
    upload?.discard()
  }
}

export function sendEnvelope(reply: FastifyReply, envelope: CommandOutput): void {
  if (invitesRetry(reply.request.raw, envelope)) {
    sendWhole(reply.header('cache-control', 'no-store'), 200, EVENTS, eventOf(encode(envelope)))
  } else sendWhole(reply, statusFor(reply, envelope), JSON_TYPE, encode(envelope))
}

/**
 * Refuses a request whose body may still be arriving. The answer goes at once, but the connection stays while the
 * rest is thrown away: closing it would reset it, and a client that writes before it reads would never see why.
 */
export function sendRefusal(reply: FastifyReply, envelope: CommandOutput, status = httpStatusOf(envelope)): void {
  const request = reply.request.raw
  if (invitesRetry(request, envelope)) return sendEnvelope(reply, envelope)
  const { 'content-length': length = 0, 'transfer-encoding': chunked } = request.headers
  const body = encode(envelope)
  withStatus(reply, status)
  // HTTP/2 ends one stream without harm to its reply.
  if (request.complete || request.httpVersionMajor > 1 || (chunked === undefined && Number(length) <= SMALL_BODY)) {
    reply.header('content-type', JSON_TYPE).send(body)
    return
  }
  takeOver(reply, { 'content-type': JSON_TYPE, 'content-length': Buffer.byteLength(body), connection: 'close' })
  reply.raw.write(body)
  const end = (): void => {
    clearTimeout(timer)
    reply.raw.end()
  }
  const timer = setTimeout(end, LINGER_MS).unref()
  request.once('close', end).resume()
}

/**
 * A response that is written in pieces. Its head goes out with the first. While it is quiet it sends heartbeats, which
 * readers ignore, so that a proxy does not take it for dead.
 */
export class ReplyStream {
  readonly #reply: FastifyReply
  readonly #contentType: string
  #heartbeats: NodeJS.Timeout | undefined

  constructor(reply: FastifyReply, contentType: string, pingIntervalMs: number) {
    this.#reply = reply
    this.#contentType = contentType
    if (pingIntervalMs === 0) return
    const heartbeat = contentType.startsWith('text/event-stream') ? ':\n\n' : '\n'
    const sendHeartbeat = (): void => {
      // The app's own handlerTimeout may have answered meanwhile.
      if (!reply.raw.writableEnded && !this.congested) this.write(heartbeat)
    }
    this.#heartbeats = setInterval(sendHeartbeat, pingIntervalMs).unref()
    whenClosed(reply, () => this.stopHeartbeats())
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

  stopHeartbeats(): void {
    clearInterval(this.#heartbeats)
    this.#heartbeats = undefined
  }

  end(): void {
    this.stopHeartbeats()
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
