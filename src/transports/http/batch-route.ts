import type { FastifyReply, FastifyRequest } from 'fastify'
import { isOutput, type Output, refusal } from '../../commands/output.js'
import { type Dispatched, isPending, type PendingCall, type Service, whenAnswered } from '../../commands/service.js'
import { fromValue, type Message } from '../../messages/decode.js'
import { encode } from '../../messages/encode.js'
import { JSON_TYPE } from '../../server/http-status.js'
import { jsonBody } from './body.js'
import { sendEnvelope, timeoutOf } from './call-route.js'
import { peerOf } from './guard.js'
import { ReplyStream, whenClosed } from './reply-stream.js'

const WRITE_AT = 64 * 1024
/** Fewer than a conversation runs, since one slow call makes all the answers after it wait in memory. */
const MOST_AT_ONCE = 128
const NO_CANCEL = refusal('malformed-request', 'A batch holds calls only; hang up to cancel it.')

/** Runs the requests of a batch side by side, and writes their envelopes in order as the reader takes them. */
class Batch {
  readonly #service: Service
  readonly #reply: FastifyReply
  readonly #stream: ReplyStream
  readonly #requests: readonly unknown[]
  readonly #timeoutMs: number | undefined
  readonly #running = new Set<PendingCall>()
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
    this.#stream = new ReplyStream(reply, JSON_TYPE, service.limits.stallTimeoutMs)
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

  #dispatch(message: Message): Dispatched {
    const peer = peerOf(this.#reply.request)
    if (message.kind !== 'call') return this.#service.refuse(message.kind === 'refused' ? message.why : NO_CANCEL, peer)
    return this.#service.dispatch({ ...message, timeoutMs: message.timeoutMs ?? this.#timeoutMs }, peer)
  }

  #start(index: number): void {
    const message = fromValue(this.#requests[index])
    const dispatched = this.#dispatch(message)
    if (isPending(dispatched)) this.#running.add(dispatched)
    whenAnswered(dispatched, (envelope) => {
      if (isPending(dispatched)) this.#running.delete(dispatched)
      const text = encode(envelope, message.kind === 'cancel' ? undefined : message.id)
      this.#answers.set(index, text)
      this.#heldBytes += text.length
      this.#advance()
    })
  }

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
  const refuse = (why: Output): void => sendEnvelope(service, reply, service.refuse(why, peerOf(request)))
  const timeoutMs = timeoutOf(request)
  if (isOutput(timeoutMs)) return refuse(timeoutMs)
  const requests = readBatch(service, request)
  if (isOutput(requests)) refuse(requests)
  else new Batch(service, reply, requests, timeoutMs).run()
}
