import type { Limits } from '../base/limits.js'
import { sizeOf } from '../base/wire-value.js'
import type { Call } from '../commands/call/call.js'
import type { Id } from '../commands/call/request.js'
import type { CommandOutput, Question } from '../commands/outcome/envelope.js'
import type { Output } from '../commands/outcome/output.js'
import type { Reason } from '../commands/outcome/reasons.js'
import { groupsOf } from '../commands/streaming/items-in.js'
import { Queue } from '../flow/queue.js'
import { FeedCredit, ItemCredit } from '../flow/window.js'
import type { Request } from './decode.js'

/** What a relay says after its request: the protocol's own messages, which `fromValue` reads. */
export type RelayMessage =
  | { readonly more: Id; readonly credit: number }
  | { readonly feed: Id; readonly items?: readonly unknown[]; readonly end?: true }
  | { readonly answer: Id; readonly question: number; readonly value?: unknown }
  /** `why` is the end that the caller saw, which the command and its middleware must see too. */
  | { readonly cancel: Id; readonly why: Pick<CommandOutput, 'reason' | 'message'> }

/** What a relay needs of whoever carries its messages. */
export interface RelayHost {
  send(message: RelayMessage): void
  /** Says when the caller is behind. Messages other than items take no credit, so the host must slow them. */
  setPaused?(paused: boolean): void
  /** `isParked` may have changed. */
  onChange?(): void
}

/** A relay is one hop of several, so it keeps less on its way than a client does. */
const ITEMS_AHEAD = { envelopes: 16, bytes: 128 * 1024, firstGrowthAt: 16 }
const FEED_BYTES = 1024 * 1024
/** A call that is stopped like this does not wait for its caller's credit. */
const STOPS: readonly (Reason | undefined)[] = ['cancelled', 'timeout', 'unavailable']

/**
 * Runs a call somewhere else, by being the caller of a `Duplex` there. It does no I/O: its host delivers `request()`
 * and what `send` is given, in order, and hands each envelope that comes back to `receive`.
 */
export class Relay {
  /** Whether anything has flowed, after which the call cannot be offered to another. */
  hasBegun = false
  /** Whether the final envelope has come. The call ends once its caller has taken the items before that. */
  isAnswered = false
  readonly #call: Call
  readonly #id: Id
  readonly #host: RelayHost
  readonly #held = new Queue<CommandOutput>()
  readonly #items = new ItemCredit(ITEMS_AHEAD)
  readonly #feeds = new FeedCredit({ left: FEED_BYTES }, 0)
  #feeding: 'unasked' | 'under way' | 'over' = 'unasked'
  /** Why the input broke off. It ends the call once the command has used up the items before that. */
  #badInput: Output | undefined
  /** The sizes of the item envelopes that the caller was given, and for which no credit is granted yet. */
  readonly #passedSizes: number[] = []
  #openQuestions = 0
  #isPaused = false
  /** How many of the caller's waits are open: all of them, and those that hold back more than items. */
  #waits = 0
  #readerWaits = 0
  #isStopped = false

  constructor(call: Call, id: Id, host: RelayHost) {
    this.#call = call
    this.#id = id
    this.#host = host
    this.#waitFor(call.io.awaitCredit?.(), false)
    call.onEnd(({ reason, message }) => {
      this.#feeds.close()
      if (!this.isAnswered) host.send({ cancel: id, why: { reason, message } })
    })
  }

  /** Whether the command cannot go on without credit, a feed or an answer from its caller. */
  get waitsForCaller(): boolean {
    const isUnread = this.#waits > 0 && this.#items.granted <= 0 && this.#call.request.stream === true
    const isUnfed = this.#feeding === 'under way' && this.#feeds.isAwaited
    return isUnread || isUnfed || this.#openQuestions > 0
  }

  /** Whether the command may be waiting for its caller or for events. Only the host can tell if it is busy instead. */
  get isParked(): boolean {
    return this.waitsForCaller || (this.#isPaused && this.#waits > 0) || this.#call.isSubscription
  }

  /** The request for the other side's `Duplex`, as of now. Nothing is fed until its command reads. */
  request(): Request {
    const call = this.#call
    const { command, args, textual, issues, timeoutMs, idempotencyKey, open, after, answers } = call.request
    const { stream = false, traceparent, file } = call.request
    // Both sides time the call. This side's deadline answers even where the other is too busy to.
    const waitedMs = timeoutMs === undefined ? undefined : Math.max(0, timeoutMs - call.timeLeftMs)
    const limits: Partial<Limits> = call.limits ? { maxMessageBytes: call.limits.maxMessageBytes } : {}
    return {
      ...{ kind: 'call', id: this.#id, command, args, textual, issues, timeoutMs, waitedMs, idempotencyKey },
      ...{ stream, open, file, after, answers, traceparent },
      credit: stream ? this.#items.open() : undefined,
      interactive: call.io.ask && true,
      relay: { listens: (call.io.send ?? call.observeInterim) !== undefined, limits },
    }
  }

  receive(envelope: CommandOutput): void {
    if (this.#call.ended || this.isAnswered) return
    this.hasBegun = true
    if (envelope.credit !== undefined) this.#takeFeedCredit(envelope.credit)
    else {
      if (envelope.cursor !== undefined && !this.#call.isSubscription) this.#call.becomeSubscription()
      if (envelope.items?.length) this.#items.arrived()
      this.isAnswered = !envelope.interim
      this.#isStopped = this.isAnswered && STOPS.includes(envelope.reason)
      this.#held.push(envelope)
    }
    this.#passOn()
  }

  #passOn(): void {
    const call = this.#call
    for (let next = this.#held.first; next && !call.ended; next = this.#held.first) {
      const mustWait = next.interim && (next.items?.length ? this.#waits : this.#readerWaits) > 0
      if (mustWait && !this.#isStopped) break
      this.#held.shift()
      if (mustWait) while (this.#held.size > 1) this.#held.shift()
      else if (!next.interim) call.end(next)
      else if (next.question) this.#ask(next.question, next.message)
      else this.#passInterim(next)
    }
    if (call.ended || this.isAnswered) return
    const isBehind = this.#held.size > 0
    if (this.#badInput && this.#feeds.isAwaited && !isBehind) return call.stop(this.#badInput)
    if (this.#waits === 0) this.#grantItems()
    if (isBehind !== this.#isPaused) {
      this.#isPaused = isBehind
      this.#host.setPaused?.(isBehind)
    }
    this.#host.onChange?.()
  }

  #grantItems(): void {
    const credit = this.#passedSizes.splice(0).reduce((sum, bytes) => sum + this.#items.read(bytes), 0)
    if (credit > 0) this.#say({ more: this.#id, credit })
  }

  #passInterim(envelope: CommandOutput): void {
    const { items } = envelope
    if (items) this.#call.itemCount = (this.#call.itemCount ?? 0) + items.length
    // Measuring every item would cost as much as passing it on, so the first stands for the others.
    if (items?.length) this.#passedSizes.push(sizeOf(items[0]) * items.length)
    this.#waitFor(this.#call.sendInterim(envelope), !items?.length)
  }

  #waitFor(room: Promise<void> | undefined, holdsAll: boolean): void {
    if (!room) return
    this.#waits++
    if (holdsAll) this.#readerWaits++
    void room.then(() => {
      this.#waits--
      if (holdsAll) this.#readerWaits--
      // The caller has moved, even if the next envelope makes it wait again at once.
      if (!this.#call.ended) this.#host.onChange?.()
      this.#passOn()
    })
  }

  #ask(question: Question, message: unknown): void {
    this.#openQuestions++
    void Promise.resolve(this.#call.io.ask?.(question, message)).then((value) => {
      this.#openQuestions--
      this.#say({ answer: this.#id, question: question.number, ...(value === undefined ? {} : { value }) })
    })
  }

  #takeFeedCredit(credit: number): void {
    this.#feeds.grant(credit)
    if (this.#feeding !== 'unasked') return
    this.#feeding = 'under way'
    // Reading the input throws only once the call has ended.
    this.#feed().catch((error) => this.#call.ended || this.#call.stop(this.#call.outputOfFailure(error)))
  }

  async #feed(): Promise<void> {
    const onBadInput = (why: Output): void => {
      this.#badInput = why
      this.#passOn()
    }
    for await (const items of groupsOf(this.#call, onBadInput)) {
      const bytes = sizeOf(items)
      while (!this.#call.ended && !this.#feeds.fits(bytes)) await this.#feeds.changed.wait()
      this.#feeds.spend(bytes)
      this.#say({ feed: this.#id, items })
    }
    this.#feeding = 'over'
    this.#say({ feed: this.#id, end: true })
  }

  #say(message: RelayMessage): void {
    if (this.#call.ended || this.isAnswered) return
    this.#host.send(message)
    this.#host.onChange?.()
  }
}
