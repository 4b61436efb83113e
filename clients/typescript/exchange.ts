import type { ByteRun } from '../../src/base/bytes.js'
import { ChurningMap } from '../../src/base/churning-map.js'
import { LONGEST_TIMER_MS } from '../../src/base/limits.js'
import type { CommandOutput } from '../../src/commands/outcome/envelope.js'
import { sizeOfMessage } from '../../src/flow/binary-framing.js'
import { type Clock, nextTick, systemClock } from '../../src/flow/clock.js'
import {
  type CallKind,
  CallWindow,
  type Charged,
  type ConnectionWindow,
  callKindOf,
  FEEDS_AHEAD,
  FeedCredit,
} from '../../src/flow/window.js'
import type { ConnectionError } from './errors.js'
import { envelopeIn } from './incoming.js'
import { type Attempt, type AttemptListener, answersRefused, endedHere, type Request } from './link.js'
import { messageOf, type Piece, type Written, withBinaryFraming, withTextFraming } from './outgoing.js'

const FAST_ID = 0
/** For a server that gives no window. It stops reading at twice this much. */
const FEED_BYTES_WITHOUT_WINDOW = 16 * 2 ** 20
/** What a request's credit and time-out may grow by while it waits. */
const GROWTH_BYTES = 32
/** Small enough that the server works on one part of a tick's calls while the next is made. */
const WRITE_AT = 16 * 1024
/** With more than this unwritten, requests wait here, where a cancel or a time-out can still take them back. */
const MOST_UNWRITTEN_BYTES = 2 * 2 ** 20
/** A browser's WebSocket does not say when it has written, so the wire is asked at this interval. */
const RECHECK_MS = 2
const soon = nextTick ?? queueMicrotask

/** The writing side of a pipe or a WebSocket. */
export interface Wire {
  writeText(json: string): void
  /** Takes the next pieces of the stream with binary framing. */
  writeBinary(pieces: readonly Piece[], maxMessageBytes: number): void
  unwrittenBytes(): number
}

/** What a server says in reply to `$fast`. */
interface Terms {
  readonly maxMessageBytes: number
  readonly maxRawBytes: number
  readonly takesInterimCredit: boolean
  readonly takesFile: boolean
}

export interface ExchangeOptions {
  readonly clock?: Clock
  /** Whether the server is asked for heartbeats. */
  readonly wantsHeartbeats?: boolean
  /** Hears the server's first reply, with the interval of the heartbeats if the server sends any. */
  onTerms?(heartbeatMs: number | undefined): void
}

/** One call of an exchange. */
class ExchangeCall implements Attempt, Charged {
  readonly #exchange: Exchange
  readonly id: number
  readonly kind: CallKind
  request: Request
  /** Undefined once it is cancelled. Its place in the window is kept until the server has answered. */
  listener: AttemptListener | undefined
  charge = 0
  /** The request as written, until that is outdated or sent. */
  message: Written | undefined
  /** Set while it waits for the window with a time-out. */
  deadline: { readonly at: number; readonly cancel: () => void } | undefined
  feedCredit: FeedCredit | undefined
  isSent = false

  constructor(exchange: Exchange, id: number, request: Request, listener: AttemptListener) {
    this.#exchange = exchange
    this.id = id
    this.kind = callKindOf(request)
    this.request = request
    this.listener = listener
  }

  cancel(): void {
    this.#exchange.cancel(this)
  }

  grant(credit: number): void {
    if (this.isSent) this.#exchange.tell(this, { more: this.id, credit })
    else this.change({ credit: this.request.credit! + credit })
  }

  grantInterims(interimCredit: number): void {
    if (this.#exchange.takesInterimCredit) this.#exchange.tell(this, { more: this.id, interimCredit })
  }

  answer(question: number, value: Written | undefined): void {
    this.#exchange.tell(this, { answer: this.id, question }, value)
  }

  change(changes: Partial<Request>): void {
    this.request = { ...this.request, ...changes }
    this.message = undefined
  }
}

/** Whether a request is written differently for an older server. */
const dependsOnServer = ({ args, answers, interactive, interimCredit, feeder, traceparent }: Request): boolean =>
  args.runs.length > 0 || (answers ?? interactive ?? interimCredit ?? feeder ?? traceparent) !== undefined

const isWindow = ({ unary, streaming, feedBytes }: Partial<ConnectionWindow>): boolean =>
  [unary?.calls, unary?.bytes, streaming?.calls, streaming?.bytes, feedBytes].every((size) => size! > 0)

/** The calls under way on one pipe or one WebSocket. It sends what fits the server's window, and queues the rest. */
export class Exchange {
  readonly #wire: Wire
  readonly #clock: Clock
  readonly #options: ExchangeOptions
  #calls = new ChurningMap<number, ExchangeCall>()
  #lastId = FAST_ID
  #stage: 'opening' | 'asking' | 'agreed' = 'opening'
  /** Undefined while text framing is spoken. */
  #terms: Terms | undefined
  #window: CallWindow<ExchangeCall> | undefined
  readonly #feedBudget = { left: FEED_BYTES_WITHOUT_WINDOW }
  #lines = ''
  #isFlushDue = false
  #isRecheckDue = false
  failure: ConnectionError | undefined
  /** How many envelopes have come. */
  replies = 0

  constructor(wire: Wire, options: ExchangeOptions = {}) {
    this.#wire = wire
    this.#clock = options.clock ?? systemClock
    this.#options = options
  }

  get takesInterimCredit(): boolean {
    return this.#terms?.takesInterimCredit === true
  }

  /** The wire can be written to. */
  open(): void {
    this.probe()
    this.#stage = 'asking'
    this.#sendFirst()
  }

  /** Asks for the server's terms, which it tells at once however full it is. */
  probe(): void {
    const args = { window: true, heartbeat: this.#options.wantsHeartbeats }
    if (!this.failure) this.#write({ json: JSON.stringify({ id: FAST_ID, command: '$fast', args }), runs: [] })
  }

  /** One request fits any window, so a program that makes one call does not wait for the server's terms. */
  #sendFirst(): void {
    const first = this.#calls.get(FAST_ID + 1)
    if (first && !first.isSent && !dependsOnServer(first.request)) this.#sendRequest(first)
  }

  send(request: Request, listener: AttemptListener): Attempt {
    const call = new ExchangeCall(this, ++this.#lastId, request, listener)
    if (this.failure) listener.onFailure(this.failure)
    else {
      this.#calls.set(call.id, call)
      if (this.#stage === 'agreed') this.#enqueue(call)
      else if (this.#stage === 'asking') this.#sendFirst()
    }
    return call
  }

  #enqueue(call: ExchangeCall): void {
    const window = this.#window
    if (call.request.answers && !this.#terms) {
      this.#forget(call)
      return call.listener?.onEnd(answersRefused())
    }
    if (!window) return this.#sendRequest(call)
    const { json, runs } = this.#messageOf(call)
    call.charge = window.windows[call.kind].chargeOf(sizeOfMessage(json, runs) + GROWTH_BYTES)
    // The first request went ahead of the server's terms, so it has its place whether or not there is room now.
    if (call.isSent) window.admit(call)
    else window.add(call)
    const { timeoutMs } = call.request
    if (call.isSent || !(timeoutMs! > 0 && timeoutMs! <= LONGEST_TIMER_MS)) return
    const cancel = this.#clock.setTimer(timeoutMs!, () => this.#timeOut(call))
    call.deadline = { at: this.#clock.now() + timeoutMs!, cancel }
  }

  #hasRoom(): boolean {
    if (this.#wire.unwrittenBytes() <= MOST_UNWRITTEN_BYTES) return true
    if (!this.#isRecheckDue) {
      this.#isRecheckDue = true
      this.#clock.setTimer(RECHECK_MS, () => {
        this.#isRecheckDue = false
        if (!this.failure) this.#window!.admitWaiting()
      })
    }
    return false
  }

  #timeOut(call: ExchangeCall): void {
    const { listener, request } = call
    this.cancel(call)
    listener?.onEnd(endedHere('timeout', `The call was not sent within ${request.timeoutMs} ms, since others were.`))
  }

  #messageOf(call: ExchangeCall): Written {
    if (call.message) return call.message
    const { id, request } = call
    const { command, stream, timeoutMs, idempotencyKey, credit, after, feeder, answers } = request
    const terms = this.#terms
    // A server without binary framing has no questions or trace context, and would refuse their keys.
    const [interactive, traceparent] = terms ? [request.interactive, request.traceparent] : []
    const interimCredit = this.takesInterimCredit ? request.interimCredit : undefined
    const args = terms ? request.args : { json: withTextFraming(request.args), runs: [] }
    const open = feeder?.name
    // The id goes first, where the server finds it even in a request that is too large to read.
    const head = {
      id,
      command,
      stream,
      timeoutMs,
      idempotencyKey,
      credit,
      interimCredit,
      after,
      interactive,
      open,
      file: terms?.takesFile ? feeder?.file : undefined,
      traceparent,
    }
    call.message = messageOf(head, { args, answers })
    return call.message
  }

  #sendRequest(call: ExchangeCall): void {
    if (call.deadline) {
      call.deadline.cancel()
      const timeoutMs = Math.ceil(call.deadline.at - this.#clock.now())
      if (timeoutMs <= 0) {
        // Its timer is due, and has not had its turn.
        this.#window!.release(call)
        return this.#timeOut(call)
      }
      call.change({ timeoutMs })
    }
    if (!call.isSent) this.#write(this.#messageOf(call))
    call.isSent = true
    call.message = undefined
    const [{ feeder }, terms] = [call.request, this.#terms]
    if (!feeder || !terms) return
    // A character takes up to three bytes.
    const mostBytes = Math.min(terms.maxMessageBytes / 4, terms.maxRawBytes)
    call.feedCredit = new FeedCredit(this.#feedBudget, this.#window ? 0 : FEEDS_AHEAD)
    feeder.start({ id: call.id, credit: call.feedCredit, mostBytes, send: (feed) => this.#write(feed) })
  }

  /** Sends a message about a call, if the server has that call. It overtakes the requests that wait. */
  tell(call: ExchangeCall, head: object, value?: Written): void {
    if (call.isSent && call.listener && this.#calls.has(call.id)) this.#write(messageOf(head, { value }))
  }

  cancel(call: ExchangeCall): void {
    this.tell(call, { cancel: call.id })
    call.listener = undefined
    if (!call.isSent) this.#forget(call)
  }

  #forget(call: ExchangeCall): void {
    if (!this.#calls.delete(call.id)) return
    call.deadline?.cancel()
    call.feedCredit?.close()
    if (call.isSent) this.#window?.release(call)
    else this.#window?.withdraw(call)
  }

  #write(message: Written): void {
    if (!this.#terms) return this.#wire.writeText(message.json)
    if (message.runs.length > 0) {
      this.flush()
      return this.#wire.writeBinary(withBinaryFraming(message), this.#terms.maxMessageBytes)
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
    if (lines !== '') this.#wire.writeBinary([lines], this.#terms!.maxMessageBytes)
  }

  /** Takes a message, and tells whether it was the reply to a call. */
  receive(text: string, runs?: readonly ByteRun[]): boolean {
    const received = envelopeIn(text, runs)
    if (typeof received?.id !== 'number') return false
    const { id, ...envelope } = received
    this.replies++
    const call = this.#calls.get(id)
    if (envelope.interim) call?.listener?.onInterim(envelope, sizeOfMessage(text, runs))
    else if (call) {
      this.#forget(call)
      call.listener?.onEnd(envelope)
    } else if (id === FAST_ID && this.#stage === 'asking') this.#agree(envelope)
    return true
  }

  #agree({ status, message }: CommandOutput): void {
    const { fast, maxMessageBytes, maxRawBytes, window, interimCredit, file, heartbeatMs } = Object(message)
    if (status === 'success' && fast >= 1 && maxMessageBytes > 0) {
      this.#terms = {
        maxMessageBytes,
        maxRawBytes,
        takesInterimCredit: interimCredit === true,
        takesFile: file === true,
      }
    }
    if (this.#terms && isWindow(Object(window))) {
      this.#window = new CallWindow(
        window,
        (call) => this.#sendRequest(call),
        () => this.#hasRoom(),
      )
      this.#feedBudget.left = window.feedBytes
    }
    this.#stage = 'agreed'
    this.#options.onTerms?.(heartbeatMs)
    for (const call of this.#calls.values()) if (this.#calls.has(call.id)) this.#enqueue(call)
  }

  /** Fails a call whose reply could not be read, and cancels it in case it still runs. */
  failCall(id: number, error: ConnectionError): void {
    // Without the server's terms, no further request can be sent.
    if (id === FAST_ID && this.#stage === 'asking') return this.fail(error)
    const call = this.#calls.get(id)
    if (!call) return
    const { listener } = call
    this.cancel(call)
    // What was lost may have been its final envelope.
    this.#forget(call)
    listener?.onFailure(error)
  }

  /** Fails every call that is under way, and each later one. */
  fail(error: ConnectionError): void {
    this.failure ??= error
    const calls = this.#calls.values()
    this.#calls = new ChurningMap()
    this.#lines = ''
    for (const { deadline } of calls) deadline?.cancel()
    for (const { listener } of calls) listener?.onFailure(this.failure)
  }
}
