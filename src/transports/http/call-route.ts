import type { FastifyReply, FastifyRequest } from 'fastify'
import { fold } from '../../base/names.js'
import { quote } from '../../base/wording.js'
import type { CommandOutput } from '../../commands/envelope.js'
import { isOutput, type Output, refusal } from '../../commands/output.js'
import { type CallRequest, checkRequest, malformed } from '../../commands/request.js'
import type { Service } from '../../commands/service.js'
import { encode } from '../../messages/encode.js'
import { Outbox } from '../../messages/outbox.js'
import { httpStatusOf, JSON_TYPE } from '../../server/http-status.js'
import { argumentsBody } from './body.js'
import { peerOf } from './guard.js'
import { withStatus } from './replies.js'
import { ReplyStream, whenClosed } from './reply-stream.js'

const NDJSON = 'application/x-ndjson'
const EVENTS = 'text/event-stream'

/** The streaming type that `Accept` prefers to plain JSON, if any. */
function streamType(accept: string | undefined): string | undefined {
  if (accept === undefined || !/ndjson|event-stream/i.test(accept)) return undefined
  const [best] = accept
    .toLowerCase()
    .split(',')
    .map((entry) => ({ type: entry.split(';')[0]!.trim(), weight: Number(/;\s*q=([\d.]+)/.exec(entry)?.[1] ?? 1) }))
    .filter(({ type, weight }) => weight > 0 && [NDJSON, EVENTS, 'application/json'].includes(type))
    .sort((a, b) => b.weight - a.weight)
  return best?.type === 'application/json' ? undefined : best?.type
}

export function timeoutOf({ headers }: FastifyRequest): number | Output | undefined {
  const text = headers['cmdwire-timeout-ms']
  if (text === undefined) return undefined
  if (/^\d+(?:\.\d+)?$/.test(String(text)) && Number(text) > 0) return Number(text)
  return refusal('malformed-request', 'Cmdwire-Timeout-Ms must be a positive number of milliseconds.')
}

/** An argument in the query would be passed over in silence, and the command run without it. */
function checkQuery(service: Service, request: FastifyRequest, command: string): Output | undefined {
  if (!request.url.includes('?')) return undefined
  const declared = service.declaredName(command)
  const { arguments: args = [] } = service.describe()?.commands.find(({ name }) => name === declared) ?? {}
  const names = new Set(args.flatMap(({ name, aliases }) => [name, ...aliases]).map(fold))
  const stray = Object.keys(request.query as object).find((name) => names.has(fold(name)))
  return stray ? malformed(`The argument ${quote(stray)} is in the query string. Arguments go in the body.`) : undefined
}

function readCall(service: Service, request: FastifyRequest): CallRequest | Output {
  const command = (request.params as { '*': string })['*'].replaceAll('/', ' ')
  const timeoutMs = timeoutOf(request)
  if (isOutput(timeoutMs)) return timeoutMs
  // The header's standard form is a quoted string, and most clients send it bare.
  const idempotencyKey = (request.headers['idempotency-key'] as string | undefined)?.replace(/^"(.*)"$/, '$1')
  const why = checkRequest({ command, timeoutMs, idempotencyKey }) ?? checkQuery(service, request, command)
  if (why) return why
  const body = argumentsBody(request, service.limits.maxDepth)
  return isOutput(body) ? body : { command, args: body.args, textual: body.textual, timeoutMs, idempotencyKey }
}

function sendJson(reply: FastifyReply, status: number, json: string): void {
  withStatus(reply, status).header('content-type', JSON_TYPE).send(json)
}

export function sendEnvelope(reply: FastifyReply, envelope: CommandOutput): void {
  sendJson(reply, httpStatusOf(envelope), encode(envelope))
}

/** Writing once all the waiting requests are read wakes the callers less often, which serves a quarter more calls. */
function sendAtEndOfTurn(reply: FastifyReply, envelope: CommandOutput): void {
  setImmediate(sendJson, reply, httpStatusOf(envelope), encode(envelope))
}

function streamCall(service: Service, request: CallRequest, reply: FastifyReply, type: string): void {
  const stream = new ReplyStream(reply, `${type}; charset=utf-8`, service.limits.pingIntervalMs)
  const writer = {
    send: (text: string) => stream.write(type === EVENTS ? `data: ${text}\n\n` : `${text}\n`),
    get congested() {
      return stream.congested
    },
  }
  const outbox = new Outbox(writer, service.limits.maxPendingBytes)
  let answered = false
  const endWhenWritten = (): void => {
    if (answered && outbox.size === 0) stream.end()
  }
  reply.raw.on('drain', () => {
    outbox.drained()
    endWhenWritten()
  })
  const onEnd = (envelope: CommandOutput): void => {
    // Before the first interim message, the status line can still tell the outcome.
    if (!stream.started) withStatus(reply, httpStatusOf(envelope))
    answered = true
    outbox.final(envelope, undefined)
    endWhenWritten()
  }
  const call = service.start(request, peerOf(reply.request), onEnd, (envelope) => outbox.interim(envelope, undefined))
  whenClosed(reply, () => {
    outbox.close()
    call.abandon()
  })
}

/** `POST /commands/…` */
export function answerCall(service: Service, request: FastifyRequest, reply: FastifyReply): void {
  const peer = peerOf(request)
  const asked = readCall(service, request)
  if (isOutput(asked)) return sendEnvelope(reply, service.refuse(asked, peer))
  const type = streamType(request.headers.accept)
  if (type) return streamCall(service, { ...asked, stream: true }, reply, type)
  const call = service.start(asked, peer, (envelope) => sendAtEndOfTurn(reply, envelope))
  if (!call.ended) whenClosed(reply, () => call.abandon())
}
