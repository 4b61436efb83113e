import type { Limits } from '../base/limits.js'
import { sizeOf } from '../base/wire-value.js'
import type { Call } from '../commands/call/call.js'
import type { Id } from '../commands/call/request.js'
import type { CommandOutput, Question } from '../commands/outcome/envelope.js'
import type { Reason } from '../commands/outcome/reasons.js'
import { groupsOf } from '../commands/streaming/items-in.js'
import { Queue } from '../flow/queue.js'
import type { Request } from './decode.js'

/** What a relay says after its request: the protocol's own messages, which `fromValue` reads. */
export type RelayMessage =
  | { readonly more: Id; readonly credit: number }
  | { readonly feed: Id; readonly items?: readonly unknown[]; readonly end?: true }
  | { readonly answer: Id; readonly question: number; readonly value?: unknown }
  | { readonly cancel: Id }

/** The envelopes with items that may be on their way. A stream starts with one, so an unread one holds little. */
const MOST_AHEAD = 4
const PASSED_FOR_ONE_MORE = 16
/** Events come in small envelopes, and a subscriber that waits for each grant would fall behind its topic. */
const EVENTS_AHEAD = 16
/** No more is fed while this much is unread, however much credit is left. */
const MOST_FED_BYTES = 1024 * 1024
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
  readonly #send: (message: RelayMessage) => void
  readonly #setPaused: ((paused: boolean) => void) | undefined
  readonly #held = new Queue<CommandOutput>()
  #isPaused = false
  /** How many of the caller's waits are open: all of them, and those that hold back more than items. */
  #waits = 0
  #readerWaits = 0
  #isStopped = false
  #passed = 0
  #granted = 1
  #feedCredit = 0
  /** The size of each feed that is not read yet. */
  readonly #fed = new Queue<number>()
  #fedBytes = 0
  #onFeedCredit: (() => void) | undefined

  /** `setPaused` says when the caller is behind. Messages other than items take no credit, so the host must slow them. */
  constructor(call: Call, id: Id, send: (message: RelayMessage) => void, setPaused?: (paused: boolean) => void) {
    this.#call = call
    this.#id = id
    this.#send = send
    this.#setPaused = setPaused
    this.#waitFor(call.firstCredit, false)
    call.onEnd(() => {
      this.#onFeedCredit?.()
      if (!this.isAnswered) send({ cancel: id })
    })
  }

  /** The request for the other side's `Duplex`, as of now. Nothing is fed until its command reads. */
  request(): Request {
    const call = this.#call
    const {
      command,
      args,
      textual,
      issues,
      timeoutMs,
      idempotencyKey,
      stream = false,
      open,
      after,
      answers,
    } = call.request
    // Both sides time the call. This side's deadline answers even where the other is too busy to.
    const waitedMs = timeoutMs === undefined ? undefined : Math.max(0, timeoutMs - call.timeLeftMs)
    const limits: Partial<Limits> = call.limits ? { maxMessageBytes: call.limits.maxMessageBytes } : {}
    return {
      ...{ kind: 'call', id: this.#id, command, args, textual, issues, timeoutMs, waitedMs, idempotencyKey },
      ...{ stream, open, after, answers, traceparent: call.request.traceparent },
      credit: stream ? this.#granted : undefined,
      interactive: call.onQuestion && true,
      relay: { listens: call.onInterim !== undefined, limits },
    }
  }

  receive(envelope: CommandOutput): void {
    if (this.#call.ended || this.isAnswered) return
    this.hasBegun = true
    if (envelope.credit !== undefined) return this.#takeFeedCredit(envelope.credit)
    if (envelope.cursor !== undefined && !this.#call.isSubscription) this.#call.becomeSubscription()
    this.isAnswered = !envelope.interim
    this.#isStopped = this.isAnswered && STOPS.includes(envelope.reason)
    this.#held.push(envelope)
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
    if (this.#waits === 0) this.#grant()
    const isBehind = this.#held.size > 0
    if (isBehind === this.#isPaused) return
    this.#isPaused = isBehind
    this.#setPaused?.(isBehind)
  }

  #passInterim(envelope: CommandOutput): void {
    const { items } = envelope
    if (items) this.#call.itemCount = (this.#call.itemCount ?? 0) + items.length
    if (items?.length) this.#passed++
    this.#waitFor(this.#call.sendInterim(envelope), !items?.length)
  }

  #waitFor(room: Promise<void> | undefined, holdsAll: boolean): void {
    if (!room) return
    this.#waits++
    if (holdsAll) this.#readerWaits++
    void room.then(() => {
      this.#waits--
      if (holdsAll) this.#readerWaits--
      this.#passOn()
    })
  }

  #grant(): void {
    const earned = Math.min(MOST_AHEAD, 1 + Math.floor(this.#passed / PASSED_FOR_ONE_MORE))
    const ahead = this.#call.isSubscription ? EVENTS_AHEAD : earned
    const credit = this.#passed + ahead - this.#granted
    if (credit < ahead / 4) return
    this.#granted += credit
    this.#send({ more: this.#id, credit })
  }

  #ask(question: Question, message: unknown): void {
    void Promise.resolve(this.#call.onQuestion?.(question, message)).then((value) =>
      this.#say({ answer: this.#id, question: question.number, ...(value === undefined ? {} : { value }) }),
    )
  }

  #takeFeedCredit(credit: number): void {
    this.#feedCredit += credit
    for (let count = 0; count < credit; count++) this.#fedBytes -= this.#fed.shift() ?? 0
    if (this.#onFeedCredit) return this.#onFeedCredit()
    this.#onFeedCredit = () => {}
    // Reading the input throws only once the call has ended.
    this.#feed().catch((error) => this.#call.ended || this.#call.stop(this.#call.outputOfFailure(error)))
  }

  async #feed(): Promise<void> {
    for await (const items of groupsOf(this.#call)) {
      const size = sizeOf(items)
      this.#feedCredit--
      this.#fed.push(size)
      this.#fedBytes += size
      this.#say({ feed: this.#id, items })
      while (!this.#call.ended && (this.#feedCredit <= 0 || this.#fedBytes >= MOST_FED_BYTES)) {
        await new Promise<void>((resolve) => {
          this.#onFeedCredit = resolve
        })
      }
    }
    this.#say({ feed: this.#id, end: true })
  }

  #say(message: RelayMessage): void {
    if (!this.#call.ended && !this.isAnswered) this.#send(message)
  }
}
