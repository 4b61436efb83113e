import type { Run } from '../../src/base/bytes.js'
import { ChurningMap } from '../../src/base/churning-map.js'
import type { CommandOutput } from '../../src/commands/outcome/envelope.js'
import type { ConnectionError } from './errors.js'
import { envelopeIn, sizeOfMessage } from './incoming.js'
import { type Attempt, type Listener, nextTick, type Request } from './link.js'
import { fastForm, messageOf, type Piece, plainForm, type Written } from './outgoing.js'

const FAST_ID = 0
const FIRST_FEEDS = 16
/** Small enough that the server works on one part of a tick's calls while the next is made. */
const WRITE_AT = 16 * 1024
const soon = nextTick ?? queueMicrotask

/** The writing side of a pipe or a WebSocket. */
export interface Wire {
  writePlain(json: string): void
  /** Takes the next pieces of the fast form's stream. */
  writeFast(pieces: readonly Piece[], maxMessageBytes: number): void
}

/** What a server says in reply to `$fast`. */
interface Terms {
  readonly maxMessageBytes: number
  readonly maxRawBytes: number
}

/** One call of an exchange. */
class Exchanged implements Attempt {
  readonly #exchange: Exchange
  readonly id: number
  request: Request
  readonly listener: Listener
  isSent = false

  constructor(exchange: Exchange, id: number, request: Request, listener: Listener) {
    this.#exchange = exchange
    this.id = id
    this.request = request
    this.listener = listener
  }

  cancel(): void {
    this.#exchange.tell(this, { cancel: this.id })
    this.#exchange.forget(this)
  }

  grant(credit: number): void {
    if (this.isSent) this.#exchange.tell(this, { more: this.id, credit })
    else this.request = { ...this.request, credit: this.request.credit! + credit }
  }

  answer(question: number, value: Written | undefined): void {
    this.#exchange.tell(this, { answer: this.id, question }, value)
  }
}

/** Whether a request is written differently for a server without the fast form. */
const dependsOnServer = ({ args, answers, interactive, feeder, traceparent }: Request): boolean =>
  args.runs.length > 0 || (answers ?? interactive ?? feeder ?? traceparent) !== undefined

/** The calls under way on one pipe or one WebSocket, matched to their replies by id. */
export class Exchange {
  readonly #wire: Wire
  #calls = new ChurningMap<number, Exchanged>()
  #lastId = FAST_ID
  #stage: 'opening' | 'asking' | 'agreed' = 'opening'
  /** Undefined while the plain form is spoken. */
  #terms: Terms | undefined
  /** Calls that wait for a later stage, and those made after them, which must not overtake them. */
  #held: Exchanged[] = []
  #lines = ''
  #isFlushDue = false
  failure: ConnectionError | undefined

  constructor(wire: Wire) {
    this.#wire = wire
  }

  /** The wire can be written to. */
  open(): void {
    this.#wire.writePlain(`{"id":${FAST_ID},"command":"$fast"}`)
    this.#advanceTo('asking')
  }

  #advanceTo(stage: 'asking' | 'agreed'): void {
    this.#stage = stage
    for (const call of this.#held.splice(0)) if (this.#calls.has(call.id)) this.#sendOrHold(call)
  }

  send(request: Request, listener: Listener): Attempt {
    const call = new Exchanged(this, ++this.#lastId, request, listener)
    if (this.failure) listener.onFailure(this.failure)
    else {
      this.#calls.set(call.id, call)
      this.#sendOrHold(call)
    }
    return call
  }

  #sendOrHold(call: Exchanged): void {
    const stage = this.#stage
    const mustWait = stage === 'opening' || (stage === 'asking' && dependsOnServer(call.request))
    if (mustWait || this.#held.length > 0) this.#held.push(call)
    else this.#sendRequest(call)
  }

  #sendRequest(call: Exchanged): void {
    const { id, request } = call
    const { command, stream, timeoutMs, idempotencyKey, credit, after, feeder } = request
    const terms = this.#terms
    // A server without the fast form has no questions or trace context, and would refuse their keys.
    const [interactive, answers, traceparent] = terms ? [request.interactive, request.answers, request.traceparent] : []
    const args = terms ? request.args : { json: plainForm(request.args), runs: [] }
    const open = feeder?.name
    // The id goes first, where the server finds it even in a request that is too large to read.
    const head = { id, command, stream, timeoutMs, idempotencyKey, credit, after, interactive, open, traceparent }
    this.#write(messageOf(head, { args, answers }))
    call.isSent = true
    if (!feeder || !terms) return
    // A character takes up to three bytes.
    const mostBytes = Math.min(terms.maxMessageBytes / 4, terms.maxRawBytes)
    feeder.start({ id, credit: FIRST_FEEDS, mostBytes, send: (feed) => this.#write(feed) })
  }

  /** Sends a message about a call, if the server has that call. */
  tell(call: Exchanged, head: object, value?: Written): void {
    if (call.isSent && this.#calls.has(call.id)) this.#write(messageOf(head, { value }))
  }

  forget({ id }: Exchanged): void {
    this.#calls.delete(id)
  }

  #write(message: Written): void {
    if (!this.#terms) return this.#wire.writePlain(message.json)
    if (message.runs.length > 0) {
      this.flush()
      return this.#wire.writeFast(fastForm(message), this.#terms.maxMessageBytes)
    }
    this.#lines += `${message.json}\n`
    if (this.#lines.length >= WRITE_AT) this.flush()
    else if (!this.#isFlushDue) {
      this.#isFlushDue = true
      soon(this.flush)
    }
  }

  /** The messages of one tick share a write, which costs more than a small call. */
  readonly flush = (): void => {
    const lines = this.#lines
    this.#lines = ''
    this.#isFlushDue = false
    if (lines !== '') this.#wire.writeFast([lines], this.#terms!.maxMessageBytes)
  }

  /** Takes a message, and tells whether it was the reply to a call. */
  receive(text: string, runs?: readonly Run[]): boolean {
    const received = envelopeIn(text, runs)
    if (typeof received?.id !== 'number') return false
    const { id, ...envelope } = received
    const call = envelope.interim ? this.#calls.get(id) : this.#calls.delete(id)
    if (envelope.interim) call?.listener.onInterim(envelope, sizeOfMessage(text, runs))
    else if (call) call.listener.onEnd(envelope)
    else if (id === FAST_ID && this.#stage === 'asking') this.#agree(envelope)
    return true
  }

  #agree({ status, message }: CommandOutput): void {
    const { fast, maxMessageBytes, maxRawBytes } = Object(message)
    if (status === 'success' && fast >= 1 && maxMessageBytes > 0) this.#terms = { maxMessageBytes, maxRawBytes }
    this.#advanceTo('agreed')
  }

  /** Fails one call, and cancels it in case it still runs. */
  failCall(id: number, error: ConnectionError): void {
    const call = this.#calls.get(id)
    call?.cancel()
    call?.listener.onFailure(error)
  }

  /** Fails every call that is under way, and each later one. */
  fail(error: ConnectionError): void {
    this.failure ??= error
    const calls = this.#calls.values()
    this.#calls = new ChurningMap()
    this.#held = []
    this.#lines = ''
    for (const { listener } of calls) listener.onFailure(this.failure)
  }
}
