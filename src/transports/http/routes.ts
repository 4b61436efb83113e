import type { Server } from 'node:http'
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest, HTTPMethods } from 'fastify'
import { stackOf } from '../../base/log.js'
import { quote } from '../../base/wording.js'
import type { Catalog } from '../../commands/definition/catalog.js'
import { seal, success } from '../../commands/outcome/envelope.js'
import { internalError } from '../../commands/outcome/internal-error.js'
import { isOutput, type Output, refusal } from '../../commands/outcome/output.js'
import { DESCRIBE } from '../../commands/services/service.js'
import { tooLarge } from '../../messages/decode.js'
import { JSON_TYPE } from '../../server/http-status.js'
import { METRICS_TYPE } from '../../server/metrics.js'
import type { Converse } from '../websocket/endpoint.js'
import { acceptUpgrades, upgradeHead } from '../websocket/upgrades.js'
import { answerBatch } from './batch-route.js'
import { withFileAdvice } from './body.js'
import { answerCall, refuseMethod } from './call-route.js'
import { FOR_PROBES, guard, PEER, peerOf } from './guard.js'
import { FOR_CALLS } from './head.js'
import { answerJsonRpc, converseInJsonRpc } from './jsonrpc-route.js'
import { answerMcp } from './mcp-route.js'
import { addParsers } from './parsers.js'
import { sendEnvelope } from './replies.js'
import type { Surface } from './surface.js'

type Handler = (request: FastifyRequest, reply: FastifyReply) => void

const METHODS: HTTPMethods[] = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']

function openWebSocket(surface: Surface, request: FastifyRequest, reply: FastifyReply, converse?: Converse): void {
  const { raw } = request
  const head = upgradeHead(raw)
  if (!head) return surface.refuse(reply, refusal('malformed-request', 'This path takes a WebSocket handshake.'))
  if (surface.webSockets.sessions.size >= surface.service.limits.maxConnections)
    return surface.refuse(reply, surface.full)
  reply.hijack()
  reply.raw.detachSocket(raw.socket)
  surface.webSockets.open(raw, raw.socket, head, peerOf(request), converse)
}

/** A handler that answers with a document made from the catalog. */
function fromCatalog({ service }: Surface, render: (catalog: Catalog, request: FastifyRequest) => unknown): Handler {
  return (request, reply) =>
    void service.start({ command: DESCRIBE }, peerOf(request), async (envelope) => {
      if (envelope.status === 'error') return sendEnvelope(reply, envelope)
      try {
        const text = JSON.stringify(await render(envelope.message as Catalog, request))
        reply.header('content-type', JSON_TYPE).send(text)
      } catch (error) {
        sendEnvelope(reply, service.refuse(internalError(stackOf(error)), peerOf(request)))
      }
    })
}

async function describeApi({ identify }: Surface, catalog: Catalog, request: FastifyRequest): Promise<object> {
  const { openApiDocument } = await import('../../generate/openapi/index.js')
  // The path that was asked for has the values of a prefix such as /:tenant, which the scope's own prefix lacks.
  const prefix = new URL(request.originalUrl, 'http://localhost').pathname.replace(/(?<!\/)\/+[^/]+\/*$/, '')
  return openApiDocument(catalog, { prefix, authenticates: identify !== undefined })
}

function refusalForStatus(status: number, error: Error): Output {
  if (status === 401) return refusal('unauthorized', error.message)
  if (status === 403) return refusal('forbidden', error.message)
  if (status === 413) return refusal('too-large', error.message)
  if (status === 429 || status === 503) return refusal('unavailable', error.message)
  return status < 500 ? refusal('malformed-request', error.message) : internalError(stackOf(error))
}

type HookError = FastifyError & { status?: number; headers?: Record<string, string> }

function refuseForError(surface: Surface, error: HookError, reply: FastifyReply): void {
  const thrown: unknown = error
  if (isOutput(thrown) && thrown.reason) return surface.refuse(reply, thrown)
  if (error.code === 'FST_ERR_CTP_BODY_TOO_LARGE') {
    const why = tooLarge('The body', surface.service.limits.maxMessageBytes)
    return surface.refuse(reply, withFileAdvice(surface.service, reply.request, why))
  }
  // The rest come from the connection, or from hooks of the app that this is mounted in, whose status and headers stand.
  const status = [error.statusCode, error.status, reply.statusCode].find((code = 0) => code >= 400 && code < 600) ?? 500
  surface.refuse(reply.headers(error.headers ?? {}), refusalForStatus(status, error), status)
}

export const refuseBadUrl = (surface: Surface, reply: FastifyReply): void =>
  surface.refuse(reply, refusal('malformed-request', 'The path is not a valid URL; check its % escapes.'))

/** Adds cmdwire's routes to a fastify scope. Parsers, hooks and error handling change in that scope alone. */
export function addRoutes(scope: FastifyInstance, surface: Surface, ownsOtherPaths: boolean): void {
  const { service, options } = surface
  const bodyLimit = service.limits.maxMessageBytes
  addParsers(scope, service)
  scope.decorateRequest(PEER, undefined)
  scope.addHook('onRequest', (request, reply, done) => {
    // A WebSocket's connection passes to its session.
    const isHandshake =
      upgradeHead(request.raw) && surface.socketPaths.some((path) => request.routeOptions.url?.endsWith(path))
    if (!isHandshake) surface.replies.add(request.raw, reply.raw)
    done()
  })
  scope.addHook('onRequest', guard(surface))
  scope.setErrorHandler((error: HookError, _, reply) => refuseForError(surface, error, reply))

  const route = (method: HTTPMethods | HTTPMethods[], url: string, handler: Handler, access = {}): void => {
    const settings = { url, bodyLimit, ...access }
    const methods = [method].flat()
    scope.route({ ...settings, method, handler })
    const wrongMethod: Handler = (_, reply) => refuseMethod(surface, reply, methods[0]!)
    scope.route({ ...settings, method: METHODS.filter((other) => !methods.includes(other)), handler: wrongMethod })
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
    ['POST', 'GET', 'PUT'],
    '/commands/*',
    takingCalls((request, reply) => answerCall(surface, request, reply)),
    FOR_CALLS,
  )
  route(
    'POST',
    '/batch',
    takingCalls((request, reply) => answerBatch(service, request, reply)),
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
    (_, reply) => sendEnvelope(reply, service.outage ? seal(service.outage) : success('ok')),
    FOR_PROBES,
  )
  route('GET', '/metrics', (_, reply) => void reply.header('content-type', METRICS_TYPE).send(service.metrics.text()))
  const prefix = scope.prefix.replace(/\/$/, '')
  if (options.websocket !== false) {
    route(
      'GET',
      '/ws',
      takingCalls((request, reply) => openWebSocket(surface, request, reply)),
    )
  }
  if (options.jsonrpc) {
    const answer: Handler = (request, reply) => {
      if (request.method === 'POST') answerJsonRpc(service, request, reply)
      else if (upgradeHead(request.raw)) openWebSocket(surface, request, reply, converseInJsonRpc)
      else refuseMethod(surface, reply, 'POST')
    }
    route(options.websocket === false ? 'POST' : ['POST', 'GET'], '/jsonrpc', takingCalls(answer))
  }
  for (const path of surface.socketPaths) acceptUpgrades(scope.server as Server, prefix + path, scope.routing)
  if (options.mcp) {
    route(
      'POST',
      '/mcp',
      takingCalls((request, reply) => answerMcp(surface, request, reply)),
    )
    scope.addHook('onReady', async () => {
      surface.mcp = await (await import('../mcp/endpoint.js')).McpEndpoint.open(service)
    })
  }
  if (!ownsOtherPaths) return
  scope.setNotFoundHandler((request, reply) => {
    const advice = `Call a command with POST ${prefix}/commands/<name>; GET ${prefix}/commands lists them.`
    const path = quote(request.url.split('?')[0])
    const cause = request.method === 'GET' ? `Nothing is at ${path}.` : `${request.method} ${path} names no command.`
    surface.refuse(reply, refusal('unknown-command', `${cause} ${advice}`))
  })
}
