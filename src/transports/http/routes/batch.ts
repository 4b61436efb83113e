import { AsyncResource } from 'node:async_hooks'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { Call } from '../../../commands/call/call.js'
import { isOutput, type Output, refusal } from '../../../commands/outcome/output.js'
import type { Service } from '../../../commands/services/service.js'
import { encode } from '../../../messages/codec.js'
import { fromValue, type Message } from '../../../messages/decode.js'
import { JSON_TYPE } from '../../../server/http-status.js'
import { ReplyStream, sendEnvelope, whenClosed } from '../reply/replies.js'
import { jsonBody } from '../request/body.js'
import { timeoutOf } from '../request/head.js'
import { peerOf } from '../server/guard.js'

const WRITE_AT = 64 * 1024
/** Fewer than a conversation runs, since one slow call makes all the answers after it wait in memory. */
const MOST_AT_ONCE = 128
const PLAIN_ONLY = refusal(
  'malformed-request',
  'A batch holds calls only, with no "credit", "open" or "interactive"; hang up to cancel it.',
)

/** Runs the requests of a batch side by side, and writes their envelopes in order as the reader takes them. */
class Batch {
  readonly #service: Service
  readonly #reply: FastifyReply
  readonly #stream: ReplyStream
  readonly #requests: readonly unknown[]
  readonly #timeoutMs: number | undefined
  readonly #running = new Set<Call>()
  readonly #answers = new Map<number, string>()
  #heldBytes = 0
  #started = 0
  #written = 0
  #text = '['
  #advancing = false
  #over = false

  constructor(service: Service, reply: FastifyReply, requests: readonly unknown[], timeoutMs: number | undefined) {
    this.#service = service
    this.#reply = reply
    this.#stream = new ReplyStream(reply, JSON_TYPE, service.limits.pingIntervalMs)
    this.#requests = requests
    this.#timeoutMs = timeoutMs
  }

  run(): void {
    this.#reply.raw.on('drain', () => this.#advance())
    whenClosed(this.#reply, () => {
      this.#over = true
      for (const call of this.#running) call.abandon()
    })
    this.#advance()
  }

  #callOf(message: Message): Call {
    const peer = peerOf(this.#reply.request)
    if (message.kind === 'call' && message.credit === undefined && !message.open && !message.interactive) {
      const timeoutMs = message.timeoutMs ?? this.#timeoutMs
      const traceparent = message.traceparent ?? this.#reply.request.headers.traceparent
      return new Call({ ...message, stream: false, timeoutMs, traceparent }, peer).startClock()
    }
    const call = new Call(
      { command: '', id: message.kind === 'refusal' || message.kind === 'call' ? message.id : undefined },
      peer,
    )
    call.stop(message.kind === 'refusal' ? message.why : PLAIN_ONLY)
    return call
  }

  /** It is bound, so that a call does not start in the async context of the one that made room for it. */
  readonly #start = AsyncResource.bind((index: number): void => {
    const call = this.#callOf(fromValue(this.#requests[index]))
    this.#running.add(call)
    call.onEnd((envelope) => {
      this.#running.delete(call)
      const text = encode(envelope, call.request.id)
      this.#answers.set(index, text)
      this.#heldBytes += text.length
      this.#advance()
    })
    this.#service.dispatch(call)
  })

  #mayStart(): boolean {
    const { maxCallsPerConnection, maxPendingBytes } = this.#service.limits
    const hasRoom =
      this.#running.size < Math.min(MOST_AT_ONCE, maxCallsPerConnection) && this.#heldBytes < maxPendingBytes
    return hasRoom && this.#started < this.#requests.length
  }

  #writeNext(text: string): void {
    this.#answers.delete(this.#written)
    this.#heldBytes -= text.length
    this.#text += this.#written++ === 0 ? text : `,${text}`
    if (this.#text.length < WRITE_AT) return
    this.#stream.write(this.#text)
    this.#text = ''
  }

  #advance(): void {
    if (this.#advancing || this.#over) return
    this.#advancing = true
    while (!this.#stream.congested) {
      const next = this.#answers.get(this.#written)
      if (next !== undefined) this.#writeNext(next)
      else if (this.#mayStart()) this.#start(this.#started++)
      else break
    }
    this.#advancing = false
    if (this.#written < this.#requests.length) return
    this.#over = true
    this.#stream.write(`${this.#text}]`)
    this.#stream.end()
  }
}

function readBatch({ limits }: Service, request: FastifyRequest): unknown[] | Output {
  if (request.headers['idempotency-key'] !== undefined) {
    return refusal('malformed-request', 'A batch takes no Idempotency-Key. Give each request its own "idempotencyKey".')
  }
  if (request.headers['cmdwire-answers'] !== undefined) {
    return refusal('malformed-request', 'A batch takes no Cmdwire-Answers. Give each request its own "answers".')
  }
  const requests = jsonBody(request, limits.maxDepth)
  if (isOutput(requests)) return requests
  if (!Array.isArray(requests)) {
    return refusal('malformed-request', 'A batch is a JSON array of requests, such as [{"command":"$describe"}].')
  }
  if (requests.length <= limits.maxBatchRequests) return requests
  return refusal('too-large', `A batch holds at most ${limits.maxBatchRequests} requests (the maxBatchRequests limit).`)
}

/** `POST /batch` */
export function answerBatch(service: Service, request: FastifyRequest, reply: FastifyReply): void {
  const refuse = (why: Output): void => sendEnvelope(reply, service.refuse(why, peerOf(request)))
  const timeoutMs = timeoutOf(request)
  if (isOutput(timeoutMs)) return refuse(timeoutMs)
  const requests = readBatch(service, request)
  if (isOutput(requests)) refuse(requests)
  else new Batch(service, reply, requests, timeoutMs).run()
}
