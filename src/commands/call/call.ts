import { type Limits, LONGEST_TIMER_MS } from '../../base/limits.js'
import { log, stackOf } from '../../base/log.js'
import { toWire } from '../../base/wire-value.js'
import { type Clock, systemClock } from '../../flow/clock.js'
import type { OutputType } from '../definition/output-type.js'
import { type CommandOutput, type Question, seal } from '../outcome/envelope.js'
import { internalError, type Output, outputOfThrown, refusal } from '../outcome/output.js'
import type { CallRequest, Peer } from './request.js'
import { abortReason, noteCleanUp, shieldedController } from './stopping.js'

export const CANCELLED = refusal('cancelled', 'The call was cancelled.')
export const CALLER_GONE = refusal('cancelled', 'The call was cancelled, because its caller went away.')
export const INPUT_CUT_SHORT = refusal('cancelled', 'The call was cancelled, because its input stopped before its end.')

/** Takes an interim message. It returns a promise while its reader is slow, or has no credit left. */
export type InterimSink = (envelope: CommandOutput) => Promise<void> | undefined

/** How a call reaches its caller, and what it runs under. What a transport lacks, it leaves out. */
export interface CallIo {
  /** Where interim messages go. */
  readonly send?: InterimSink | undefined
  /** Returns a promise while the caller has no credit for items. */
  readonly awaitCredit?: (() => Promise<void> | undefined) | undefined
  /** The items of an `open` request, in groups. Throwing a refusal ends the call with that. */
  readonly input?: AsyncIterable<readonly unknown[]> | undefined
  /** Asks the caller. It resolves to undefined for no answer, and at the latest when the call ends. */
  readonly ask?: ((question: Question, message: unknown) => Promise<unknown>) | undefined
  readonly onSubscribe?: (() => void) | undefined
  /** Default: those of the first service that the call comes to. */
  readonly limits?: Limits | undefined
  readonly clock?: Clock | undefined
}

const NO_IO: CallIo = {}

type EndListener = (envelope: CommandOutput) => void

/**
 * One call, from its arrival to its final envelope. A transport makes it and listens for its end. Services pass it
 * inwards until one ends it, unless its caller or its deadline has stopped it first.
 */
export class Call {
  readonly request: CallRequest
  readonly peer: Peer
  readonly io: CallIo
  readonly clock: Clock
  /** The limits of the server that it came to. */
  limits: Limits | undefined
  /** How many items have gone out, where they are streamed. */
  itemCount: number | undefined
  isSubscription = false
  /** The declared name of its command, once that is found. */
  command: string | undefined
  /** The final envelope, once the call has ended. */
  envelope: CommandOutput | undefined
  /** The refusal, where the call did not end by itself. */
  stoppedBy: Output | undefined
  /** Whether `run` was reached, and so may have had effects. */
  ran = false
  /** Settles once its command has stopped running, which may be long after the call was stopped. */
  work: Promise<void> | undefined
  /** Whether its code can learn that it was stopped, other than from the signal: through its items, or in middleware. */
  mayCleanUp = false
  /** Whether it goes on when its connection is lost. */
  outlivesCaller = false
  /** Sees each interim message, whether or not the caller wants them. */
  observeInterim: ((envelope: CommandOutput) => void) | undefined
  /** Holds the final envelope back until it has stored it. Only `stop` does not wait for that. */
  store: ((envelope: CommandOutput) => Promise<void> | undefined) | undefined
  /** Redacts the call's secrets in a text that is about to be logged. */
  hideSecrets: ((text: string) => string) | undefined

  /** Undefined once they have been told. */
  #listeners: EndListener[] | undefined = []
  #deadline = Number.POSITIVE_INFINITY
  #timeoutMs = 0
  #cancelTimer: (() => void) | undefined
  #controller: AbortController | undefined
  #noSubscriptions: Output | undefined

  constructor(request: CallRequest, peer: Peer, io = NO_IO) {
    this.request = request
    this.peer = peer
    this.io = io
    this.clock = io.clock ?? systemClock
    this.limits = io.limits
  }

  get ended(): boolean {
    return this.envelope !== undefined
  }

  get inProcess(): boolean {
    return this.peer.transport === 'in-process'
  }

  /** Aborted when the call is stopped. It is made on first use, since that costs more than a small call. */
  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = shieldedController((error) => this.logLateFailure(error))
      if (this.stoppedBy) this.#controller.abort(abortReason(this.stoppedBy))
    }
    return this.#controller.signal
  }

  get timeLeftMs(): number {
    return this.#deadline - this.clock.now()
  }

  /** Starts the caller's own time-out, counted from `since` or from now. */
  startClock(since?: number): this {
    const { timeoutMs, waitedMs = 0 } = this.request
    if (timeoutMs !== undefined) this.limitTime(timeoutMs, (since ?? this.clock.now()) - waitedMs)
    return this
  }

  /** Brings the deadline forward, to `timeoutMs` after `since`. It never puts it back. */
  limitTime(timeoutMs: number, since = this.clock.now()): void {
    if (this.ended || timeoutMs > LONGEST_TIMER_MS || since + timeoutMs >= this.#deadline) return
    this.#deadline = since + timeoutMs
    this.#timeoutMs = timeoutMs
    this.#cancelTimer?.()
    this.#cancelTimer = this.clock.setTimer(Math.max(1, Math.ceil(this.timeLeftMs)), () => this.#timeOut())
  }

  /** Whether no more work may begin. It reads the clock, since a timer cannot fire while the process is busy. */
  isOver(): boolean {
    if (this.#cancelTimer && this.timeLeftMs <= 0) this.#timeOut()
    return this.ended
  }

  #timeOut(): void {
    this.stop(refusal('timeout', `The call did not finish within ${this.#timeoutMs} ms.`))
  }

  /** Listeners are told in reverse order, so a service hears before those around it. A late one is told at once. */
  onEnd(listener: EndListener): void {
    if (this.#listeners) this.#listeners.push(listener)
    else listener(this.envelope!)
  }

  /** The final envelope as a promise. The signal cancels the call. */
  answer(signal?: AbortSignal): Promise<CommandOutput> {
    const cancel = (): void => this.stop(CANCELLED)
    if (signal?.aborted) cancel()
    signal?.addEventListener('abort', cancel)
    return new Promise((resolve) =>
      this.onEnd((envelope) => {
        signal?.removeEventListener('abort', cancel)
        resolve(envelope)
      }),
    )
  }

  /** A message as the caller gets it: in process as it is, and otherwise as a copy in plain data. */
  forCaller(message: unknown, type?: OutputType): unknown {
    if (!this.inProcess) return type ? type.toWire(message) : toWire(message)
    type?.warnOfUndeclaredKeys(message)
    return message
  }

  /** Returns a promise while the reader is slow. */
  sendInterim(envelope: CommandOutput): Promise<void> | undefined {
    if (this.ended) return undefined
    this.observeInterim?.(envelope)
    return this.io.send?.(envelope)
  }

  /** Gives the call its outcome. Only the first counts. */
  end(envelope: CommandOutput): void {
    if (this.ended) return
    this.envelope = envelope
    const storing = this.store?.(envelope)
    const tell = (): void => this.#tellListeners()
    if (storing) storing.then(tell, tell)
    else tell()
  }

  /** Answers the caller now: with this refusal, unless the call has its outcome already. */
  stop(why: Output): void {
    const wasRunning = !this.ended
    if (wasRunning) this.stoppedBy = why
    if (wasRunning && this.work && (this.#controller || this.mayCleanUp)) noteCleanUp(this.work)
    this.end(seal(why))
    this.#tellListeners()
    if (wasRunning) this.#controller?.abort(abortReason(why))
  }

  /** Says that nobody waits for the answer any more. */
  abandon(why: Output = CALLER_GONE): void {
    if (!this.outlivesCaller) this.stop(why)
  }

  /** Says that the call will never end by itself. */
  becomeSubscription(): void {
    this.isSubscription = true
    this.io.onSubscribe?.()
    if (this.#noSubscriptions) this.endIfSubscription(this.#noSubscriptions)
  }

  /** Stops it if it is a subscription, or when it turns out to be one. The events that are ready go out first. */
  endIfSubscription(why: Output): void {
    this.#noSubscriptions = why
    if (this.isSubscription) this.clock.nextTurn(() => this.stop(why))
  }

  #tellListeners(): void {
    const listeners = this.#listeners
    if (!listeners) return
    this.#listeners = undefined
    this.#cancelTimer?.()
    for (let index = listeners.length - 1; index >= 0; index--) listeners[index]!(this.envelope!)
  }

  /** What a thrown value means to the caller. An unexpected one is logged, and only its reference is shown. */
  outputOfFailure(error: unknown): Output {
    const fields = { command: this.command, transport: this.peer.transport }
    return outputOfThrown(error) ?? internalError(this.redactedStackOf(error), fields)
  }

  logLateFailure(error: unknown): void {
    const stack = this.redactedStackOf(error)
    // Giving up because the signal said so is what a command should do.
    const obeyed = /^(?:AbortError|TimeoutError)/.test(stack)
    log(obeyed ? 'debug' : 'warn', 'a command failed after its call had ended', { command: this.command, stack })
  }

  redactedStackOf(error: unknown): string {
    return this.hideSecrets?.(stackOf(error)) ?? stackOf(error)
  }
}
