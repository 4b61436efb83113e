import { Call, INPUT_CUT_SHORT, type InterimSink } from '../commands/call/call.js'
import { malformed, type Peer } from '../commands/call/request.js'
import { type CommandOutput, interim, type Question } from '../commands/outcome/envelope.js'
import { refusal } from '../commands/outcome/output.js'
import { Queue } from '../flow/queue.js'
import type { Control, Request } from './decode.js'

/** The `feed` messages that a caller may send before it is granted any. */
export const FIRST_FEEDS = 16
/** What one call may hold unread without counting against its connection: its first feeds, at twice the usual size. */
const ALLOWANCE_BYTES = FIRST_FEEDS * 128 * 1024
/** What holding a feed costs, however small it is. */
const FEED_BYTES = 256

const NO_MORE_CREDIT = refusal(
  'cancelled',
  "The call was cancelled: it needs credit, and its caller's input has ended.",
)

export const isDuplex = ({ credit, open, interactive }: Request): boolean =>
  credit !== undefined || open !== undefined || interactive === true

/** A call whose caller goes on talking after its request: it grants credit, feeds items or answers questions. */
export class Duplex {
  readonly call: Call
  readonly #send: InterimSink
  readonly #onExcess: (change: number) => void
  #credit: number
  #creditGranted: { readonly promise: Promise<void>; readonly resolve: () => void } | undefined
  #feeds = new Queue<{ readonly items: readonly unknown[]; readonly bytes: number }>()
  #feedBytes = 0
  #feedsTaken = 0
  #expectsFeeds: boolean
  #onFeed = (): void => {}
  readonly #questions = new Map<number, (value: unknown) => void>()
  #isCallerSilent = false
  /** A relay feeds only on credit, its first feeds too, whether or not the call streams. */
  readonly #isRelayed: boolean

  /** `onExcess` hears how the unread input beyond the allowance changes, so that the connection can pause. */
  constructor(request: Request, peer: Peer, send: InterimSink, onExcess: (change: number) => void) {
    this.#send = send
    this.#onExcess = onExcess
    this.#credit = request.credit ?? Number.POSITIVE_INFINITY
    this.#expectsFeeds = request.open !== undefined
    this.#isRelayed = request.relay !== undefined
    const listens = request.stream || request.relay?.listens
    const call = new Call(request, peer, listens ? (envelope) => this.#sendInterim(envelope) : undefined)
    this.call = call
    call.firstCredit = this.#awaitCredit()
    if (this.#expectsFeeds) call.input = this.#input()
    if (request.interactive) call.onQuestion = (question, message) => this.#ask(question, message)
    call.onEnd(() => this.#release())
  }

  /** Whether items are still to come. */
  get expectsFeeds(): boolean {
    return this.#expectsFeeds
  }

  control(message: Control, bytes: number): void {
    if (this.call.ended) return
    if (message.kind === 'more') this.#grant(message.credit)
    else if (message.kind === 'feed') this.#feed(message.items, message.end, bytes + FEED_BYTES)
    else this.#answer(message.question, message.value)
  }

  /** The caller's input has ended, so whatever waits for it would wait for ever. */
  callerIsSilent(): void {
    this.#isCallerSilent = true
    if (this.#expectsFeeds) this.call.stop(INPUT_CUT_SHORT)
    if (this.#creditGranted) this.#giveUpOnCredit()
    this.#dropQuestions()
  }

  #sendInterim(envelope: CommandOutput): Promise<void> | undefined {
    const turn = this.#send(envelope)
    if (!envelope.items?.length) return turn
    this.#credit--
    const credit = this.#awaitCredit()
    return credit && turn ? turn.then(() => credit) : (credit ?? turn)
  }

  #awaitCredit(): Promise<void> | undefined {
    if (this.#credit > 0) return undefined
    if (!this.#creditGranted) {
      let resolve!: () => void
      const promise = new Promise<void>((granted) => {
        resolve = granted
      })
      this.#creditGranted = { promise, resolve }
    }
    if (this.#isCallerSilent) this.#giveUpOnCredit()
    return this.#creditGranted.promise
  }

  /** The last items may just have used the last credit, so the call gets a turn to end by itself. */
  #giveUpOnCredit(): void {
    setImmediate(() => this.call.stop(NO_MORE_CREDIT))
  }

  #grant(credit: number): void {
    this.#credit += credit
    if (this.#credit <= 0) return
    this.#creditGranted?.resolve()
    this.#creditGranted = undefined
  }

  #feed(items: readonly unknown[], end: boolean, bytes: number): void {
    if (!this.#expectsFeeds) return this.call.stop(refusalOfStray('feed'))
    this.#expectsFeeds = !end
    this.#feeds.push({ items, bytes })
    this.#onFeed()
    this.#hold(bytes)
  }

  #hold(bytes: number): void {
    const before = Math.max(0, this.#feedBytes - ALLOWANCE_BYTES)
    this.#feedBytes += bytes
    const change = Math.max(0, this.#feedBytes - ALLOWANCE_BYTES) - before
    if (change !== 0) this.#onExcess(change)
  }

  async *#input(): AsyncGenerator<readonly unknown[]> {
    if (this.#isRelayed) this.#send(interim({ credit: FIRST_FEEDS }))
    while (!this.call.ended && (this.#expectsFeeds || this.#feeds.size > 0)) {
      const feed = this.#feeds.shift()
      if (feed) {
        this.#hold(-feed.bytes)
        // The feeds that are taken in one turn share a grant.
        if (this.#feedsTaken++ === 0) setImmediate(() => this.#grantFeeds())
        yield feed.items
      } else {
        await new Promise<void>((resolve) => {
          this.#onFeed = resolve
        })
      }
    }
  }

  #grantFeeds(): void {
    const credit = this.#feedsTaken
    this.#feedsTaken = 0
    if (this.#expectsFeeds && (this.call.onInterim || this.#isRelayed) && !this.call.ended)
      this.#send(interim({ credit }))
  }

  async #ask(question: Question, message: unknown): Promise<unknown> {
    if (this.#isCallerSilent) return undefined
    const answer = new Promise((resolve) => this.#questions.set(question.number, resolve))
    this.#send({ ...interim({ question }), message })
    return answer
  }

  #answer(number: number, value: unknown): void {
    const resolve = this.#questions.get(number)
    if (!resolve) return this.call.stop(refusalOfStray('answer'))
    this.#questions.delete(number)
    resolve(value)
  }

  #dropQuestions(): void {
    for (const resolve of this.#questions.values()) resolve(undefined)
    this.#questions.clear()
  }

  #release(): void {
    this.#feeds = new Queue()
    this.#hold(-this.#feedBytes)
    this.#onFeed()
    this.#creditGranted?.resolve()
    this.#dropQuestions()
  }
}

/** Ends a call that did not expect this message, which it would otherwise lose. */
export const refusalOfStray = (kind: 'feed' | 'answer'): ReturnType<typeof malformed> =>
  malformed(
    kind === 'feed'
      ? 'A "feed" came for a call that takes none: its request did not say "open":true, or its input has ended.'
      : 'An "answer" came for a question that is not open.',
  )
