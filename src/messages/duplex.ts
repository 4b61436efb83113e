import { CANCELLED, Call, type CallIo, INPUT_CUT_SHORT, type InterimSink } from '../commands/call/call.js'
import { notAnswered } from '../commands/call/questions.js'
import { malformed, type Peer } from '../commands/call/request.js'
import { type CommandOutput, interim, type Question } from '../commands/outcome/envelope.js'
import { type Output, refusal } from '../commands/outcome/output.js'
import { HTTP_STATUS_OF } from '../commands/outcome/reasons.js'
import { AsyncQueue, Notifier } from '../flow/async-queue.js'
import { FEEDS_AHEAD } from '../flow/window.js'
import { type Control, fromValue, type Request } from './decode.js'

/** What holding a feed costs, however small it is. Credit bounds the number of those that a caller may send. */
const FEED_OVERHEAD_BYTES = 256

const NO_MORE_CREDIT = refusal(
  'cancelled',
  "The call was cancelled: it needs credit, and its caller's input has ended.",
)

function lostQuestion(question: Question): Output {
  const why = refusal('unanswered', `${notAnswered(question)} Its caller can no longer be heard.`)
  return Object.assign(why, { question })
}

/** Ends a call that did not expect this message, which it would otherwise lose. */
export const refusalOfStray = (kind: 'feed' | 'answer'): Output =>
  malformed(
    kind === 'feed'
      ? 'A "feed" came for a call that takes none: its request did not say "open":true, or its input has ended.'
      : 'An "answer" came for a question that is not open.',
  )

/** The refusal that a relay names, if it is one that this release knows. */
export function refusalIn(why: unknown): Output | undefined {
  const { reason, message } = Object(why)
  return Object.hasOwn(HTTP_STATUS_OF, reason) && typeof message === 'string' ? refusal(reason, message) : undefined
}

/** What a duplex needs of its connection. */
export interface DuplexHost extends Pick<CallIo, 'limits' | 'clock'> {
  readonly send: InterimSink
  /** Whether the caller feeds only on credit, its first feeds too. A relay always does. */
  readonly feedsOnCredit?: boolean
  /** Whether an interim message that is sent now would be dropped, and so must take no credit. */
  isDropping?(): boolean
  /** What the call waits for, or what it holds, may have changed. */
  onChange?(hasReadFeed: boolean): void
}

/** A call whose caller goes on talking after its request: it grants credit, feeds items or answers questions. */
export class Duplex {
  readonly call: Call
  readonly #host: DuplexHost
  #credit: number
  readonly #creditGranted = new Notifier()
  #interimCredit: number
  readonly #interimCreditGranted = new Notifier()
  readonly #feeds = new AsyncQueue<readonly unknown[]>()
  #feedsToGrant = 0
  readonly #feedsOnCredit: boolean
  readonly #questions = new Map<number, { readonly question: Question; readonly resolve: (value: unknown) => void }>()
  #caller: 'talking' | 'silent' | 'lost' = 'talking'

  constructor(request: Request, peer: Peer, host: DuplexHost) {
    const { credit = Number.POSITIVE_INFINITY, open, stream, interactive, relay } = request
    this.#host = host
    this.#credit = credit
    this.#interimCredit = request.interimCredit ?? Number.POSITIVE_INFINITY
    this.#feedsOnCredit = relay !== undefined || (stream && host.feedsOnCredit === true)
    if (open === undefined) this.#feeds.end()
    this.call = new Call(request, peer, {
      limits: host.limits,
      clock: host.clock,
      send: stream || relay?.listens ? (envelope) => this.#send(envelope) : undefined,
      awaitCredit: () => this.#awaitCredit(),
      input: open === undefined ? undefined : this.#input(),
      ask: interactive ? (question, message) => this.#ask(question, message) : undefined,
      onSubscribe: () => this.#changed(),
    })
    this.call.onEnd(() => this.#release())
  }

  /** Whether items are still to come. */
  get expectsFeeds(): boolean {
    return !this.#feeds.isEnded
  }

  get unreadBytes(): number {
    return this.call.ended ? 0 : this.#feeds.weight
  }

  /** Whether it cannot go on without a message from its caller. */
  get waitsForCaller(): boolean {
    if (this.call.ended) return false
    return (
      this.#creditGranted.isAwaited ||
      this.#interimCreditGranted.isAwaited ||
      this.#feeds.isAwaited ||
      this.#questions.size > 0
    )
  }

  control(message: Control, bytes: number): void {
    if (this.call.ended) return
    if (message.kind === 'more') this.#grant(message.credit, message.interimCredit)
    else if (message.kind === 'feed') this.#feed(message.items, message.end, bytes)
    else this.#answer(message.question, message.value)
    this.#changed()
  }

  /** Takes what a relay says after its request. The relay bounds what it feeds, so no size is counted. */
  receive(value: unknown): void {
    const { cancel, why } = Object(value)
    if (cancel !== undefined) return this.call.stop(refusalIn(why) ?? CANCELLED)
    const message = fromValue(value)
    if (message.kind === 'refusal') this.call.stop(message.why)
    else if (message.kind !== 'call' && message.kind !== 'cancel') this.control(message, 0)
  }

  /** No message will come any more, so whatever waits for one would wait for ever. A silent caller may still read. */
  callerIs(state: 'silent' | 'lost'): void {
    if (this.#caller !== 'lost') this.#caller = state
    if (this.expectsFeeds) this.call.stop(INPUT_CUT_SHORT)
    for (const { question } of this.#questions.values()) this.call.stop(lostQuestion(question))
    if (this.#creditGranted.isAwaited) this.#giveUpOnCredit()
    this.#grant(0, Number.POSITIVE_INFINITY)
    this.#changed()
  }

  #changed(hasReadFeed = false): void {
    this.#host.onChange?.(hasReadFeed)
  }

  #send(envelope: CommandOutput): Promise<void> | undefined {
    if (envelope.items?.length) this.#credit--
    else if (!envelope.items && !this.#host.isDropping?.()) this.#interimCredit--
    const turn = this.#host.send(envelope)
    if (envelope.items?.length === 0) return turn
    const credit = envelope.items ? this.#awaitCredit() : this.#awaitInterimCredit()
    return credit && turn ? turn.then(() => credit) : (credit ?? turn)
  }

  #awaitCredit(): Promise<void> | undefined {
    if (this.#credit > 0 || this.call.ended) return undefined
    const granted = this.#creditGranted.wait()
    if (this.#caller !== 'talking') this.#giveUpOnCredit()
    this.#changed()
    return granted
  }

  #awaitInterimCredit(): Promise<void> | undefined {
    if (this.#interimCredit > 0 || this.call.ended) return undefined
    const granted = this.#interimCreditGranted.wait()
    this.#changed()
    return granted
  }

  /** The last items may just have used the last credit, so the call gets a turn to end by itself. */
  #giveUpOnCredit(): void {
    this.call.clock.nextTurn(() => this.call.stop(NO_MORE_CREDIT))
  }

  #grant(credit: number, interimCredit: number): void {
    this.#credit += credit
    this.#interimCredit += interimCredit
    if (this.#interimCredit > 0) this.#interimCreditGranted.notify()
    if (this.#credit > 0) this.#creditGranted.notify()
  }

  #feed(items: readonly unknown[], end: boolean, bytes: number): void {
    if (!this.expectsFeeds) return this.call.stop(refusalOfStray('feed'))
    void this.#feeds.push(items, this.#feeds.size < FEEDS_AHEAD ? bytes : bytes + FEED_OVERHEAD_BYTES)
    if (end) this.#feeds.end()
  }

  async *#input(): AsyncGenerator<readonly unknown[]> {
    if (this.#feedsOnCredit) void this.#host.send(interim({ credit: FEEDS_AHEAD }))
    for (;;) {
      const next = this.#feeds.next()
      this.#changed(true)
      const { done, value } = await next
      if (done) return
      yield value
      // A grant says that the command has used the feed up. Those of one turn share a message.
      if (this.#feedsToGrant++ === 0) this.call.clock.nextTurn(() => this.#grantFeeds())
    }
  }

  /** After the last feed, a grant only tells a caller who counts bytes that they are free again. */
  #grantFeeds(): void {
    const credit = this.#feedsToGrant
    this.#feedsToGrant = 0
    const isWanted = this.#feedsOnCredit || (this.expectsFeeds && this.call.io.send)
    if (isWanted && !this.call.ended) void this.#host.send(interim({ credit }))
  }

  async #ask(question: Question, message: unknown): Promise<unknown> {
    if (this.#caller === 'lost') this.call.stop(lostQuestion({ ...question, message }))
    if (this.#caller !== 'talking') return undefined
    const answer = new Promise((resolve) =>
      this.#questions.set(question.number, { question: { ...question, message }, resolve }),
    )
    void this.#host.send({ ...interim({ question }), message })
    this.#changed()
    return answer
  }

  #answer(number: number, value: unknown): void {
    const open = this.#questions.get(number)
    if (!open) return this.call.stop(refusalOfStray('answer'))
    this.#questions.delete(number)
    open.resolve(value)
  }

  #release(): void {
    this.#feeds.close()
    this.#creditGranted.notify()
    this.#interimCreditGranted.notify()
    for (const { resolve } of this.#questions.values()) resolve(undefined)
    this.#questions.clear()
  }
}
