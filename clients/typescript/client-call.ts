import type { FileInfo } from '../../src/base/files.js'
import { LONGEST_TIMER_MS } from '../../src/base/limits.js'
import type { Catalog } from '../../src/commands/definition/catalog.js'
import type { CommandOutput, Question } from '../../src/commands/outcome/envelope.js'
import { type Clock, systemClock } from '../../src/flow/clock.js'
import type { Link as Place, Queue } from '../../src/flow/queue.js'
import { CallInput, type InputHost } from './call-input.js'
import { ConnectionError, RefusedError } from './errors.js'
import { Feeder } from './feeder.js'
import { INTERIMS_AHEAD, Interims } from './interims.js'
import { type Attempt, type AttemptListener, backoffMs, endedHere, type Link } from './link.js'
import { written } from './outgoing.js'
import type { StreamOptions } from './types.js'

const DEFAULT_RETRIES = 5
/** How long past its time-out a call waits for the server's own envelope. */
const GRACE_MS = 2000
/** A process that was busy or asleep until then gets this long to read what has come meanwhile. */
const LAST_LOOK_MS = 100
/** What an HTTP header carries unchanged. */
const KEY = /^(?![ "])[ -~]{1,256}(?<![ "])$/

/** What a header can carry. The server checks the rest. */
const TRACEPARENT = /^[\w-]{55,256}$/

/** What the calls of one client share. */
export interface Caller {
  readonly link: Link
  readonly retries: number | undefined
  readonly traceparent: (() => string | undefined) | undefined
  readonly underWay: Queue<ClientCall>
  /** The server's catalog, which is asked for once. */
  catalog(): Promise<Catalog | undefined>
}

/** Takes what a call brings. */
export interface Receiver {
  /** Where items are taken one by one: gives the credit for a try that starts now. */
  firstCredit?(): number
  /** An envelope that it returns ends the call. */
  take(items: readonly unknown[], cursor: string | undefined, size: number): CommandOutput | undefined
  /** Hears the name of the bytes, before their first items. */
  nameAs?(file: FileInfo): void
  resolve(envelope: CommandOutput): void
  reject(error: unknown): void
}

/** One call, from its first try to its end. */
export class ClientCall implements AttemptListener, InputHost {
  readonly command: string
  readonly #caller: Caller
  readonly #options: StreamOptions
  readonly #receiver: Receiver
  #place: Place<ClientCall> | undefined
  #input!: CallInput
  #traceparent: string | undefined
  #feeder: Feeder | undefined
  #interims: Interims | undefined
  #attempt: Attempt | undefined
  #cancelTimer: (() => void) | undefined
  #deadline: number | undefined
  /** Tries in a row that have failed. */
  #failures = 0
  /** The items that this try has brought. */
  #itemCount = 0
  /** The latest one that has come. Only a subscription has any. */
  #cursor: string | undefined
  /** Set while the final envelope waits for the interim callback. At the deadline it waits no longer. */
  #final: CommandOutput | undefined
  #isOver = false

  constructor(caller: Caller, command: string, options: StreamOptions, receiver: Receiver) {
    this.#caller = caller
    this.command = command
    this.#options = options
    this.#receiver = receiver
  }

  get #clock(): Clock {
    return this.#caller.link.clock ?? systemClock
  }

  start(args: unknown): void {
    this.#place = this.#caller.underWay.push(this)
    try {
      const { signal, idempotencyKey, timeoutMs, answers } = this.#options
      this.#input = new CallInput((args ?? {}) as Record<string, unknown>, answers, this)
      this.#input.loading?.catch((error) => this.fail(error))
      const traceparent = this.#options.traceparent ?? this.#caller.traceparent?.()
      if (traceparent && TRACEPARENT.test(traceparent)) this.#traceparent = traceparent
      if (idempotencyKey !== undefined && !KEY.test(idempotencyKey)) {
        throw new TypeError(
          'An idempotency key is 1 to 256 printable ASCII characters, with no space or quote at its ends.',
        )
      }
      signal?.addEventListener('abort', this)
      if (signal?.aborted) this.handleEvent()
      else if (Number.isNaN(timeoutMs) || timeoutMs === Number.NEGATIVE_INFINITY) {
        // JSON would carry these as null, which means no time-out.
        this.end(endedHere('malformed-request', '"timeoutMs" must be a positive number of milliseconds.'))
      } else this.#tryWhenLoaded()
    } catch (error) {
      this.fail(error)
    }
  }

  catalog(): Promise<Catalog | undefined> {
    return this.#caller.catalog()
  }

  feederOf(name: string, source: object): Feeder | undefined {
    if (!this.#isOver) this.#feeder = new Feeder(name, source, this.#clock, (error) => this.fail(error))
    return this.#feeder
  }

  /** The time that it takes to read files counts towards the time-out. */
  #tryWhenLoaded(): void {
    const { loading } = this.#input
    if (!loading) return this.#try()
    const { timeoutMs = Number.POSITIVE_INFINITY } = this.#options
    const deadline = this.#clock.now() + timeoutMs
    const isTimed = timeoutMs > 0 && timeoutMs <= LONGEST_TIMER_MS
    if (isTimed) this.#cancelTimer = this.#clock.setTimer(timeoutMs, () => this.#giveUp())
    const start = (): void => {
      this.#cancelTimer?.()
      if (!this.#isOver) this.#try(isTimed ? Math.max(1, Math.ceil(deadline - this.#clock.now())) : timeoutMs)
    }
    loading.then(start).catch((error) => this.fail(error))
  }

  /** Cancels the call. A signal's listener may be an object with this method. */
  handleEvent(): void {
    this.end(endedHere('cancelled', 'The call was cancelled.'))
  }

  /** Ends the call with this envelope, and cancels it on the server if it still runs. */
  end(envelope: CommandOutput): void {
    if (this.#stop()) this.#receiver.resolve(envelope)
  }

  /** Ends the call with an error, and cancels it on the server if it still runs. */
  fail(error: unknown): void {
    if (this.#stop()) this.#receiver.reject(error)
  }

  grant(credit: number): void {
    this.#attempt?.grant(credit)
  }

  #stop(): boolean {
    if (this.#isOver) return false
    this.#isOver = true
    this.#cancelTimer?.()
    if (this.#place) this.#caller.underWay.remove(this.#place)
    this.#options.signal?.removeEventListener('abort', this)
    this.#feeder?.stop()
    this.#interims?.stop()
    this.#attempt?.cancel()
    return true
  }

  #try(timeoutMs = this.#options.timeoutMs): void {
    const { idempotencyKey, onInterim, onAsk, after } = this.#options
    const credit = this.#receiver.firstCredit?.()
    const feeder = this.#feeder
    this.#itemCount = 0
    const request = {
      command: this.command,
      args: this.#input.args,
      answers: this.#input.answers,
      timeoutMs: this.#startClock(timeoutMs),
      idempotencyKey,
      traceparent: this.#traceparent,
      stream: onInterim || feeder || credit !== undefined ? (true as const) : undefined,
      credit,
      interimCredit: onInterim && INTERIMS_AHEAD,
      after: credit === undefined ? undefined : (this.#cursor ?? after),
      interactive: onAsk && (true as const),
      feeder,
    }
    this.#attempt = this.#caller.link.send(request, this)
  }

  /** Gives the time-out of the next try. A keyed call gets it afresh, and a subscription what is left of it. */
  #startClock(given: number | undefined): number | undefined {
    const asked = given ?? Number.POSITIVE_INFINITY
    if (asked > Number.MAX_SAFE_INTEGER) return undefined
    const isResumed = this.#cursor !== undefined
    if (!isResumed) this.#deadline = this.#clock.now() + asked
    const timeoutMs = isResumed ? Math.max(1, Math.ceil(this.#deadline! - this.#clock.now())) : asked
    if (timeoutMs + GRACE_MS > LONGEST_TIMER_MS) return timeoutMs
    this.#cancelTimer = this.#clock.setTimer(timeoutMs + GRACE_MS, () => {
      this.#cancelTimer = this.#clock.setTimer(LAST_LOOK_MS, () => this.#giveUp())
    })
    return timeoutMs
  }

  #giveUp(): void {
    this.end(this.#final ?? endedHere('timeout', `The server did not answer within ${this.#options.timeoutMs} ms.`))
  }

  onInterim(envelope: CommandOutput, size: number): void {
    const { items, cursor, credit, question, file } = envelope
    try {
      if (file) this.#receiver.nameAs?.(file)
      if (items) this.#take(items, cursor, size)
      else if (credit !== undefined) this.#feeder?.grant(credit)
      else if (question) this.#ask(question, envelope.message).catch((error) => this.fail(error))
      else this.#takeInterim(envelope, size)
    } catch (error) {
      this.fail(error)
    }
  }

  #takeInterim(envelope: CommandOutput, size: number): void {
    const { onInterim } = this.#options
    if (!onInterim) return
    this.#interims ??= new Interims(onInterim, this.#clock, {
      grant: (credit) => this.#attempt?.grantInterims(credit),
      fail: (error) => this.fail(error),
    })
    this.#interims.add(envelope, size)
  }

  #take(items: readonly unknown[], cursor: string | undefined, size: number): void {
    this.#itemCount += items.length
    this.#cursor = cursor ?? this.#cursor
    this.#failures = 0
    const why = this.#receiver.take(items, cursor, size)
    if (why) this.end(why)
  }

  async #ask({ name, number }: Question, message: unknown): Promise<void> {
    const { onAsk = {} } = this.#options
    const attempt = this.#attempt
    const value = Object.hasOwn(onAsk, name) ? await onAsk[name]?.(message) : undefined
    const answer = value === undefined ? undefined : written(value, 'value')
    if (answer?.loading) await answer.loading
    attempt?.answer(number, answer)
  }

  onEnd(envelope: CommandOutput): void {
    const { reason, itemCount = this.#itemCount } = envelope
    this.#attempt = undefined
    if (reason === 'malformed-request' && this.#triesAsData()) return
    if (reason === 'unavailable' && this.#triesAgain()) return
    if (itemCount !== this.#itemCount) {
      return this.fail(new ConnectionError(`The server sent ${itemCount} items, but ${this.#itemCount} arrived.`))
    }
    this.#feeder?.stop()
    this.#final = envelope
    // The result comes after the interim messages, but a time-out waits for no callback.
    if (this.#interims && reason !== 'timeout') this.#interims.whenIdle(() => this.end(envelope))
    else this.end(envelope)
  }

  onFailure(error: Error): void {
    this.#attempt = undefined
    if (error instanceof RefusedError) this.end({ ...error.envelope })
    else if (!(error instanceof ConnectionError && this.#triesAgain())) this.fail(error)
  }

  /** Sends a source again as JSON, where the server has said that it is no stream. */
  #triesAsData(): boolean {
    try {
      if (!this.#input.sendSourceAsData()) return false
      this.#cancelTimer?.()
      this.#feeder = undefined
      this.#tryWhenLoaded()
    } catch (error) {
      this.fail(error)
    }
    return true
  }

  /** Only a keyed call and a subscription are safe to send again, and a source can be read only once. */
  #triesAgain(): boolean {
    const { link, retries } = this.#caller
    const isSubscription = this.#cursor !== undefined
    const isSafe = isSubscription || (this.#options.idempotencyKey !== undefined && this.#itemCount === 0)
    const most = retries ?? (isSubscription ? Number.POSITIVE_INFINITY : DEFAULT_RETRIES)
    if (!isSafe || !link.canRetry || this.#feeder || this.#isOver || this.#failures >= most) return false
    const backoff = backoffMs(this.#failures++)
    const isLate = (): boolean => isSubscription && this.#clock.now() >= (this.#deadline ?? Number.POSITIVE_INFINITY)
    this.#cancelTimer?.()
    this.#cancelTimer = this.#clock.setTimer(backoff, () => (isLate() ? this.#giveUp() : this.#try()))
    return true
  }
}
