import type { Server } from 'node:http'
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest, HTTPMethods } from 'fastify'
import { stackOf } from '../../base/log.js'
import { quote } from '../../base/wording.js'
import type { Catalog } from '../../commands/catalog.js'
import { seal, success } from '../../commands/envelope.js'
import { internalError } from '../../commands/internal-error.js'
import { type Output, refusal } from '../../commands/output.js'
import { DESCRIBE } from '../../commands/service.js'
import { tooLarge } from '../../messages/decode.js'
import { JSON_TYPE } from '../../server/http-status.js'
import { METRICS_TYPE } from '../../server/metrics.js'
import { acceptUpgrades, upgradeHead } from '../websocket/upgrades.js'
import { answerBatch } from './batch-route.js'
import { answerCall, sendEnvelope } from './call-route.js'
import { guard, OPEN, PEER, peerOf } from './guard.js'
import { whenClosed } from './reply-stream.js'
import type { Surface } from './surface.js'

type Handler = (request: FastifyRequest, reply: FastifyReply) => void

const METHODS: HTTPMethods[] = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']

function openWebSocket(surface: Surface, request: FastifyRequest, reply: FastifyReply): void {
  const { raw } = request
  const head = upgradeHead(raw)
  if (!head) return surface.refuse(reply, refusal('malformed-request', 'This path takes a WebSocket handshake.'))
  if (surface.webSockets.sessions.size >= surface.service.limits.maxConnections)
    return surface.refuse(reply, surface.full)
  reply.hijack()
  reply.raw.detachSocket(raw.socket)
  surface.webSockets.open(raw, raw.socket, head, peerOf(request))
}

/** A handler that answers with a document made from the catalog. */
function fromCatalog({ service }: Surface, render: (catalog: Catalog, request: FastifyRequest) => unknown): Handler {
  return (request, reply) =>
    void service.start({ command: DESCRIBE }, peerOf(request), async (envelope) => {
      if (envelope.status === 'error') return sendEnvelope(service, reply, envelope)
      try {
        const text = JSON.stringify(await render(envelope.message as Catalog, request))
        reply.header('content-type', JSON_TYPE).send(text)
      } catch (error) {
        sendEnvelope(service, reply, service.refuse(internalError(stackOf(error)), peerOf(request)))
      }
    })
}

async function describeApi({ identify }: Surface, catalog: Catalog, request: FastifyRequest): Promise<object> {
  const { openApiDocument } = await import('../../generate/openapi/index.js')
  // The path that was asked for has the values of a prefix such as /:tenant, which the scope's own prefix lacks.
  const prefix = new URL(request.originalUrl, 'http://localhost').pathname.replace(/(?<!\/)\/+[^/]+\/*$/, '')
  return openApiDocument(catalog, { prefix, authenticates: identify !== undefined })
}

function refusalForError({ service }: Surface, error: FastifyError): Output {
  if (error.code === 'FST_ERR_CTP_BODY_TOO_LARGE') return tooLarge('The body', service.limits.maxMessageBytes)
  // The rest come from the connection, or from hooks of the app that this is mounted in.
  const { statusCode = 500, message } = error
  if (statusCode === 401) return refusal('unauthorized', message)
  if (statusCode === 403) return refusal('forbidden', message)
  if (statusCode === 429 || statusCode === 503) return refusal('unavailable', message)
  return statusCode < 500 ? refusal('malformed-request', message) : internalError(stackOf(error))
}

/** Adds cmdwire's routes to a fastify scope. Parsers, hooks and error handling change in that scope alone. */
export function addRoutes(scope: FastifyInstance, surface: Surface, ownsOtherPaths: boolean): void {
  const { service, options } = surface
  const bodyLimit = service.limits.maxMessageBytes
  scope.removeAllContentTypeParsers()
  // fastify remembers the parser of a named type, but searches anew for each request that falls to the catch-all.
  for (const type of ['application/json', '*']) {
    scope.addContentTypeParser(type, { parseAs: 'buffer' }, (_, body, done) => done(null, body))
  }
  scope.decorateRequest(PEER, undefined)
  scope.addHook('onRequest', guard(surface))
  scope.setErrorHandler((error: FastifyError, _, reply) => surface.refuse(reply, refusalForError(surface, error)))

  const route = (method: 'GET' | 'POST', url: string, handler: Handler, open = false): void => {
    const settings = { url, bodyLimit, ...(open ? OPEN : {}) }
    scope.route({ ...settings, method, handler })
    const wrongMethod: Handler = (request, reply) => {
      const why = refusal('malformed-request', `This path takes ${method}, not ${request.method}.`)
      surface.refuse(reply.header('allow', method), why, 405)
    }
    scope.route({ ...settings, method: METHODS.filter((other) => other !== method), handler: wrongMethod })
  }
  // A request whose body was still arriving when shutdown began has passed the guard.
  const takingCalls =
    (handler: Handler): Handler =>
    (request, reply) => {
      const why = surface.unavailable(request)
      if (why) surface.refuse(reply, why)
      else handler(request, reply)
    }

  route(
    'POST',
    '/commands/*',
    takingCalls((request, reply) => answerCall(service, request, reply)),
  )
  route(
    'POST',
    '/batch',
    takingCalls((request, reply) => {
      surface.batches++
      whenClosed(reply, () => surface.batches--)
      answerBatch(service, request, reply)
    }),
  )
  route(
    'GET',
    '/commands',
    fromCatalog(surface, (catalog) => catalog),
  )
  route(
    'GET',
    '/openapi.json',
    fromCatalog(surface, (catalog, request) => describeApi(surface, catalog, request)),
  )
  route(
    'GET',
    '/healthz',
    (_, reply) => sendEnvelope(service, reply, service.outage ? seal(service.outage) : success('ok')),
    true,
  )
  route('GET', '/metrics', (_, reply) => void reply.header('content-type', METRICS_TYPE).send(service.metrics.text()))
  const prefix = scope.prefix.replace(/\/$/, '')
  if (options.websocket !== false) {
    route(
      'GET',
      '/ws',
      takingCalls((request, reply) => openWebSocket(surface, request, reply)),
    )
    acceptUpgrades(scope.server as Server, `${prefix}/ws`, scope.routing)
  }
  if (!ownsOtherPaths) return
  scope.setNotFoundHandler((request, reply) => {
    const advice = `Call a command with POST ${prefix}/commands/<name>; GET ${prefix}/commands lists them.`
    surface.refuse(reply, refusal('unknown-command', `Nothing is at ${quote(request.url.split('?')[0])}. ${advice}`))
  })
}
