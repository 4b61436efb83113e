import type { Server } from 'node:http'
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest, HTTPMethods } from 'fastify'
import { stackOf } from '../../../base/log.js'
import { quote } from '../../../base/wording.js'
import type { Catalog } from '../../../commands/definition/catalog.js'
import { seal, success } from '../../../commands/outcome/envelope.js'
import { internalError, isOutput, type Output, refusal } from '../../../commands/outcome/output.js'
import { DESCRIBE } from '../../../commands/services/service.js'
import { tooLarge } from '../../../messages/decode.js'
import { JSON_TYPE } from '../../../server/http-status.js'
import { METRICS_TYPE } from '../../../server/metrics.js'
import type { Converse } from '../../websocket/endpoint.js'
import { acceptUpgrades, upgradeHead } from '../../websocket/upgrades.js'
import { sendEnvelope } from '../reply/replies.js'
import { addParsers, withFileAdvice } from '../request/body.js'
import { limitGuestBodies } from '../request/guest-body.js'
import { FOR_CALLS } from '../request/head.js'
import { FOR_ANY_CALLS, FOR_PROBES, guard, PEER, peerOf } from '../server/guard.js'
import type { ServerState } from '../server/state.js'
import { answerBatch } from './batch.js'
import { answerCall, refuseMethod } from './call.js'
import { answerJsonRpc, converseInJsonRpc } from './jsonrpc.js'
import { answerMcp } from './mcp.js'

type Handler = (request: FastifyRequest, reply: FastifyReply) => void

const METHODS: HTTPMethods[] = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']

function openWebSocket(state: ServerState, request: FastifyRequest, reply: FastifyReply, converse?: Converse): void {
  const { raw } = request
  const head = upgradeHead(raw)
  if (!head) return state.refuse(reply, refusal('malformed-request', 'This path takes a WebSocket handshake.'))
  if (state.webSockets.sessions.size >= state.service.limits.maxConnections) return state.refuse(reply, state.full)
  const peer = peerOf(request)
  const isFull = peer.isGuest && state.webSockets.guests >= state.service.limits.maxPublicCalls
  if (isFull) return state.refuse(reply, state.guests.full)
  reply.hijack()
  reply.raw.detachSocket(raw.socket)
  state.webSockets.open(state.serviceFor(request), raw, head, peer, converse)
}

/** A handler that answers with a document made from the catalog. */
function fromCatalog(
  { service }: ServerState,
  render: (catalog: Catalog, request: FastifyRequest) => unknown,
): Handler {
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

async function describeApi({ identify }: ServerState, catalog: Catalog, request: FastifyRequest): Promise<object> {
  const { openApiDocument } = await import('../../../generate/openapi/index.js')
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

function refuseForError(state: ServerState, error: HookError, reply: FastifyReply): void {
  const thrown: unknown = error
  if (isOutput(thrown) && thrown.reason) return state.refuse(reply, thrown)
  if (error.code === 'FST_ERR_CTP_BODY_TOO_LARGE') {
    const why = tooLarge('The body', state.service.limits.maxMessageBytes)
    return state.refuse(reply, withFileAdvice(state.service, reply.request, why))
  }
  // The rest come from the connection, or from hooks of the app that this is mounted in, whose status and headers stand.
  const status = [error.statusCode, error.status, reply.statusCode].find((code = 0) => code >= 400 && code < 600) ?? 500
  state.refuse(reply.headers(error.headers ?? {}), refusalForStatus(status, error), status)
}

export const refuseBadUrl = (state: ServerState, reply: FastifyReply): void =>
  state.refuse(reply, refusal('malformed-request', 'The path is not a valid URL; check its % escapes.'))

/** Adds cmdwire's routes to a fastify scope. Parsers, hooks and error handling change in that scope alone. */
export function addRoutes(scope: FastifyInstance, state: ServerState, ownsOtherPaths: boolean): void {
  const { service, options } = state
  const bodyLimit = service.limits.maxMessageBytes
  addParsers(scope, service)
  scope.decorateRequest(PEER, undefined)
  scope.addHook('onRequest', (request, reply, done) => {
    // A WebSocket's connection passes to its session.
    const isHandshake =
      upgradeHead(request.raw) && state.socketPaths.some((path) => request.routeOptions.url?.endsWith(path))
    if (!isHandshake) state.replies.add(request.raw, reply.raw)
    done()
  })
  scope.addHook('onRequest', guard(state))
  if (state.identify) scope.addHook('preParsing', limitGuestBodies(service.limits.maxPublicBytes))
  scope.setErrorHandler((error: HookError, _, reply) => refuseForError(state, error, reply))

  const route = (method: HTTPMethods | HTTPMethods[], url: string, handler: Handler, access = {}): void => {
    const settings = { url, bodyLimit, ...access }
    const methods = [method].flat()
    scope.route({ ...settings, method, handler })
    const wrongMethod: Handler = (_, reply) => refuseMethod(state, reply, methods[0]!)
    scope.route({ ...settings, method: METHODS.filter((other) => !methods.includes(other)), handler: wrongMethod })
  }
  // A request whose body was still arriving when shutdown began has passed the guard.
  const takingCalls =
    (handler: Handler): Handler =>
    (request, reply) => {
      const why = state.unavailable(request)
      if (why) state.refuse(reply, why)
      else handler(request, reply)
    }

  route(
    ['POST', 'GET', 'PUT'],
    '/commands/*',
    takingCalls((request, reply) => answerCall(state, request, reply)),
    FOR_CALLS,
  )
  route(
    'POST',
    '/batch',
    takingCalls((request, reply) => answerBatch(state.serviceFor(request), request, reply)),
    FOR_ANY_CALLS,
  )
  route(
    'GET',
    '/commands',
    fromCatalog(state, (catalog) => catalog),
  )
  route(
    'GET',
    '/openapi.json',
    fromCatalog(state, (catalog, request) => describeApi(state, catalog, request)),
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
      takingCalls((request, reply) => openWebSocket(state, request, reply)),
      FOR_ANY_CALLS,
    )
  }
  if (options.jsonrpc) {
    const answer: Handler = (request, reply) => {
      if (request.method === 'POST') answerJsonRpc(state.serviceFor(request), request, reply)
      else if (upgradeHead(request.raw)) openWebSocket(state, request, reply, converseInJsonRpc)
      else refuseMethod(state, reply, 'POST')
    }
    route(options.websocket === false ? 'POST' : ['POST', 'GET'], '/jsonrpc', takingCalls(answer), FOR_ANY_CALLS)
  }
  for (const path of state.socketPaths) acceptUpgrades(scope.server as Server, prefix + path, scope.routing)
  if (options.mcp) {
    route(
      'POST',
      '/mcp',
      takingCalls((request, reply) => answerMcp(state, request, reply)),
    )
    scope.addHook('onReady', async () => {
      state.mcp = await (await import('../../mcp/endpoint.js')).McpEndpoint.open(service)
    })
  }
  if (!ownsOtherPaths) return
  scope.setNotFoundHandler((request, reply) => {
    const advice = `Call a command with POST ${prefix}/commands/<name>; GET ${prefix}/commands lists them.`
    const path = quote(request.url.split('?')[0])
    const cause = request.method === 'GET' ? `Nothing is at ${path}.` : `${request.method} ${path} names no command.`
    state.refuse(reply, refusal('unknown-command', `${cause} ${advice}`))
  })
}
