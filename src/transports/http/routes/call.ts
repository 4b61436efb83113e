import type { FastifyReply, FastifyRequest } from 'fastify'
import { log, stackOf } from '../../../base/log.js'
import { advise, quote } from '../../../base/wording.js'
import { Call } from '../../../commands/call/call.js'
import { type CallRequest, malformed } from '../../../commands/call/request.js'
import type { Catalog } from '../../../commands/definition/catalog.js'
import { type Signature, signatureIn } from '../../../commands/definition/signature.js'
import type { CommandOutput } from '../../../commands/outcome/envelope.js'
import { internalError, isOutput, type Output } from '../../../commands/outcome/output.js'
import type { Service } from '../../../commands/services/service.js'
import { fetchCatalog, knownCatalog, signatureOf } from '../../../server/catalog-lookup.js'
import { OWN_ERROR_STATUS } from '../../../server/http-status.js'
import { RAW, replyFormFor, replyFormOf } from '../media.js'
import { callReply } from '../reply/call-reply.js'
import { NEEDS_CHUNKS } from '../reply/download.js'
import { isPastEnd, lastEventId } from '../reply/event-source.js'
import { sendEnvelope, whenClosed } from '../reply/replies.js'
import { type Given, readBody, readUpload } from '../request/body.js'
import { checkDepth } from '../request/form.js'
import { queryOf, readHead } from '../request/head.js'
import { Upload } from '../request/upload.js'
import { peerOf } from '../server/guard.js'
import type { ServerState } from '../server/state.js'

/** The status of a declared error. A gateway whose catalog is missing, or older than the error, asks a worker. */
async function declaredStatus(service: Service, { request, peer }: Call, error: string): Promise<number> {
  const statusIn = (catalog: Catalog | Output | undefined): number | undefined => {
    const signature = catalog && !isOutput(catalog) ? signatureIn(catalog, request.command) : undefined
    return signature?.command.errors?.find(({ name }) => name === error)?.http
  }
  return statusIn(knownCatalog(service)) ?? statusIn(await fetchCatalog(service, peer)) ?? OWN_ERROR_STATUS
}

function startCall(
  service: Service,
  reply: FastifyReply,
  head: CallRequest,
  given: Given,
  signature?: Signature,
): void {
  const { raw } = reply.request
  const tooDeep = given.textual && signature && checkDepth(given.args!, signature, service.limits.maxDepth)
  if (tooDeep) return refuse(service, reply, tooDeep)
  const form = replyFormFor(raw, signature)
  if (form.type === RAW && form.streams && !form.onlyIfNamed && raw.httpVersion === '1.0') {
    return refuse(service, reply, NEEDS_CHUNKS)
  }
  const request: CallRequest = {
    command: head.command,
    args: given.args,
    textual: given.textual,
    id: given.id,
    open: given.open,
    file: given.file,
    stream: form.streams,
    timeoutMs: given.timeoutMs ?? head.timeoutMs,
    idempotencyKey: given.idempotencyKey ?? head.idempotencyKey,
    traceparent: given.traceparent ?? head.traceparent,
    answers: given.answers ?? head.answers,
    after: given.after ?? (signature?.yields ? lastEventId(raw) : undefined),
  }
  const writer = callReply(reply, form, request.id, service.limits)
  const send = writer.interim && ((envelope: CommandOutput) => writer.interim!(envelope, call))
  const call: Call = new Call(request, peerOf(reply.request), { send, input: given.input }).startClock()
  call.onEnd((envelope) => {
    if (envelope.error === undefined) return writer.final(envelope, call)
    declaredStatus(service, call, envelope.error)
      .then((status) => {
        reply.code(status)
        writer.final(envelope, call)
      })
      .catch((error) => log('error', 'a reply could not be written', { stack: stackOf(error) }))
  })
  service.dispatch(call)
  if (call.ended && !form.streams) return
  whenClosed(reply, () => {
    writer.close?.()
    call.abandon()
  })
}

function refuse(service: Service, reply: FastifyReply, why: Output): void {
  sendEnvelope(reply, service.refuse(why, peerOf(reply.request)))
}

export function refuseMethod(state: ServerState, reply: FastifyReply, allowed: string, advice = ''): void {
  const why = malformed(`This path takes ${allowed}, not ${reply.request.method}.${advice}`)
  state.refuse(reply.header('allow', allowed), why, 405)
}

function answerGet(state: ServerState, reply: FastifyReply, head: CallRequest, signature: Signature | undefined): void {
  const { origins } = state
  const service = state.serviceFor(reply.request)
  const { raw } = reply.request
  if (!signature?.command.readOnly) {
    const names = service.describe()?.commands.map(({ name }) => name) ?? []
    const unknown = `No command is named ${quote(head.command)}. ${advise(head.command, names, 'commands')}`
    return refuseMethod(state, reply, 'POST', ` ${signature ? 'Only a readOnly command answers GET.' : unknown}`)
  }
  reply.headers({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' })
  const why = origins.pageRefusal(raw)
  if (why) {
    log('info', 'a request was turned away', { reason: why.reason, address: raw.socket.remoteAddress })
    return state.refuse(reply, why)
  }
  if (isPastEnd(raw)) return void reply.code(204).send()
  if (Number(raw.headers['content-length'] ?? 0) > 0 || raw.headers['transfer-encoding'] !== undefined) {
    return state.refuse(reply, malformed('A GET takes its arguments in the query string, and no body. Use POST.'))
  }
  const args = queryOf(raw)
  if (isOutput(args)) refuse(service, reply, args)
  else startCall(service, reply, head, { args, textual: Object.keys(args) }, signature)
}

/** Answers a request that needs more than its JSON: a command's signature, or a body that is still to be read. */
async function answerInSteps(state: ServerState, reply: FastifyReply, head: CallRequest, read?: Given): Promise<void> {
  const { request } = reply
  const service = state.serviceFor(request)
  const signature = await signatureOf(service, head.command, peerOf(request))
  if (request.method === 'GET') return answerGet(state, reply, head, signature)
  if (request.method === 'PUT' && !(request.body instanceof Upload)) return refuseMethod(state, reply, 'POST')
  const given =
    request.body instanceof Upload
      ? await readUpload(request.body, request, signature, service.limits)
      : (read ?? readBody(service, request, signature))
  const why = isOutput(given) ? given : state.unavailable(request)
  if (why) throw why
  startCall(service, reply, head, given as Given, signature)
}

/** `/commands/…`: by POST, by GET for a `readOnly` command, and by PUT for a file. */
export function answerCall(state: ServerState, request: FastifyRequest, reply: FastifyReply): void {
  const service = state.serviceFor(request)
  const { method, body, headers } = request
  if (method === 'HEAD') return refuseMethod(state, reply, 'POST')
  const head = readHead(request, service.limits.maxDepth)
  if (isOutput(head)) return refuse(service, reply, head)
  const isPost = method === 'POST' && !(body instanceof Upload) && !request.url.includes('?')
  const isPlain = isPost && headers['last-event-id'] === undefined && replyFormOf(headers.accept, true).type !== RAW
  const given = isPlain ? readBody(service, request) : undefined
  if (isOutput(given)) return refuse(service, reply, given)
  if (given && !given.textual) return startCall(service, reply, head, given)
  answerInSteps(state, reply, head, given).catch((error) => {
    const why = isOutput(error) ? error : internalError(stackOf(error))
    if (!reply.sent) refuse(service, reply, why)
  })
}
