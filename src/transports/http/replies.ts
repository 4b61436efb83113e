import type { OutgoingHttpHeaders } from 'node:http'
import type { FastifyReply } from 'fastify'
import type { CommandOutput } from '../../commands/envelope.js'
import { encode } from '../../messages/encode.js'
import { httpStatusOf, JSON_TYPE, LINGER_MS } from '../../server/http-status.js'

const SMALL_BODY = 64 * 1024

/** Sets the status, and the headers that go with it, unless a hook of the app has set them. */
export function withStatus(reply: FastifyReply, status: number): FastifyReply {
  if ((status === 503 || status === 429) && !reply.hasHeader('retry-after')) reply.header('retry-after', '1')
  if (status === 401 && !reply.hasHeader('www-authenticate')) reply.header('www-authenticate', 'Bearer')
  return status === 200 ? reply : reply.code(status)
}

/** Takes the response over from fastify, keeping the headers that hooks have set. */
export function takeOver(reply: FastifyReply, headers: OutgoingHttpHeaders): void {
  reply.hijack()
  reply.raw.writeHead(reply.statusCode, { ...(reply.getHeaders() as OutgoingHttpHeaders), ...headers })
}

/**
 * Refuses a request whose body may still be arriving. The answer goes at once, but the connection stays while the
 * rest is thrown away: closing it would reset it, and a client that writes before it reads would never see why.
 */
export function sendRefusal(reply: FastifyReply, envelope: CommandOutput, status = httpStatusOf(envelope)): void {
  const request = reply.request.raw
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
