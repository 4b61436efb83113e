import type { Limits } from '../base/limits.js'
import type { Call } from '../commands/call/call.js'
import { type Output, refusal } from '../commands/outcome/output.js'
import { type Clock, Watchdog } from '../flow/clock.js'
import { type CallKind, CallWindow, type Charged, type ConnectionWindow, type Place } from '../flow/window.js'
import type { Duplex } from './duplex.js'

/** How long a full connection may stay unread while a call waits for its caller. Most bursts are over by then. */
export const LONGEST_PAUSE_MS = 500

const sum = (a: number, b: number): number => Math.min(a + b, Number.MAX_SAFE_INTEGER)

/** Each window is larger than what may start, so the server itself sees every call that waits for another. */
export const windowOf = (limits: Limits): ConnectionWindow => {
  const { maxCallsPerConnection, maxStreamsPerConnection, maxQueuedCalls, maxPendingBytes } = limits
  const bytes = sum(maxPendingBytes, maxPendingBytes)
  return {
    unary: { calls: sum(maxCallsPerConnection, maxQueuedCalls), bytes },
    streaming: { calls: sum(maxStreamsPerConnection, maxQueuedCalls), bytes },
    feedBytes: maxPendingBytes,
  }
}

/** One call of a connection, from its arrival until its final envelope goes to the outbox. */
export interface Entry extends Charged {
  readonly call: Call
  readonly duplex: Duplex | undefined
  /** The budget's notes. A refused call stays while its answer waits for those of earlier requests without an id. */
  place: 'window' | 'excess' | 'refused'
  waitsForCaller: boolean
  unreadBytes: number
  /** The scheduler's notes. A parked call waits for its caller or for events. */
  stage: 'queued' | 'running' | 'parked' | 'answered'
  startPlace: Place | undefined
}

/** Counts all that one connection holds for its caller. It decides when reading pauses, and what is refused instead. */
export class Budget {
  readonly #limits: Limits
  readonly #requests: CallWindow<Entry>
  readonly #refused = { calls: 0, bytes: 0 }
  readonly #withUnreadFeeds = new Set<Entry>()
  #unreadBytes = 0
  #waitingForCaller = 0
  readonly #pause: Watchdog
  readonly #stalledFeeds: Watchdog
  readonly #clock: Clock
  /** Once a pause has kept a call waiting for too long, what does not fit is refused, until the flood has stopped. */
  #readsOnUntil = 0

  /** `onChange` is called when time alone has changed the answer of `isFull`. */
  constructor(limits: Limits, clock: Clock, onChange: () => void) {
    this.#limits = limits
    this.#clock = clock
    this.#requests = new CallWindow(windowOf(limits), (entry) => {
      entry.place = 'window'
    })
    this.#pause = new Watchdog(clock, () => {
      this.#readsOnUntil = clock.now() + LONGEST_PAUSE_MS
      onChange()
    })
    this.#stalledFeeds = new Watchdog(clock, () => {
      this.#endLargestFeed()
      onChange()
    })
  }

  add(call: Call, duplex: Duplex | undefined, bytes: number): Entry {
    const kind = duplex ? 'streaming' : 'unary'
    const charge = this.#requests.windows[kind].chargeOf(bytes)
    const entry: Entry = {
      call,
      duplex,
      kind,
      charge,
      isInOrder: call.request.id === undefined,
      place: 'excess',
      waitsForCaller: false,
      unreadBytes: 0,
      stage: 'queued',
      windowPlace: undefined,
      startPlace: undefined,
    }
    this.#requests.add(entry)
    return entry
  }

  /** A call that has started can no longer be refused, so it counts even where it does not fit. */
  noteStart(entry: Entry): void {
    if (entry.place === 'excess') this.#requests.admit(entry)
  }

  /** Counts again what a call holds and waits for. */
  update(entry: Entry, hasReadFeed = false): void {
    const { waitsForCaller, unreadBytes } = entry.duplex!
    this.#waitingForCaller += Number(waitsForCaller) - Number(entry.waitsForCaller)
    this.#unreadBytes += unreadBytes - entry.unreadBytes
    // A pause is doing its job while a command works through what it was fed.
    if (hasReadFeed && unreadBytes < entry.unreadBytes) this.#bePatient()
    entry.waitsForCaller = waitsForCaller
    entry.unreadBytes = unreadBytes
    if (unreadBytes > 0) this.#withUnreadFeeds.add(entry)
    else this.#withUnreadFeeds.delete(entry)
  }

  remove(entry: Entry): void {
    if (entry.duplex) this.update(entry)
    if (entry.place === 'window') this.#requests.release(entry)
    else if (entry.place === 'excess') this.#requests.withdraw(entry)
    else {
      this.#refused.calls--
      this.#refused.bytes -= entry.charge
    }
  }

  /** Times a pause, and makes room by refusing where the connection must be read on. */
  enforce(calls: number): void {
    const { maxPendingBytes, deadlockMs } = this.#limits
    if (this.#waitingForCaller === 0) this.#readsOnUntil = 0
    if (this.#isOver && this.#clock.now() < this.#readsOnUntil) this.#refuseExcess()
    this.#pause.watch(this.#waitingForCaller > 0 && this.#isOver, LONGEST_PAUSE_MS)
    this.#stalledFeeds.watch(this.#unreadBytes > maxPendingBytes && calls > 1 && deadlockMs > 0, deadlockMs)
  }

  /** Whether reading must pause. Refusing does not help where the answers cannot leave. */
  isFull(unsentAnswers: number): boolean {
    const { maxQueuedCalls, maxPendingBytes } = this.#limits
    const { calls, bytes } = this.#refused
    return this.#isOver || unsentAnswers + calls >= maxQueuedCalls || bytes > maxPendingBytes
  }

  get #isOver(): boolean {
    return this.#requests.waiting.size > 0 || this.#unreadBytes > this.#limits.maxPendingBytes
  }

  #bePatient(): void {
    this.#readsOnUntil = 0
    this.#pause.reset()
    this.#stalledFeeds.reset()
  }

  #refuseExcess(): void {
    const { waiting } = this.#requests
    this.#readsOnUntil = this.#clock.now() + LONGEST_PAUSE_MS
    for (let entry = waiting.first(() => true); entry; entry = waiting.first(() => true)) {
      this.#requests.withdraw(entry)
      entry.place = 'refused'
      this.#refused.calls++
      this.#refused.bytes += entry.charge
      entry.call.stop(this.#overflowOf(entry.kind))
    }
    while (this.#unreadBytes > this.#limits.maxPendingBytes) this.#endLargestFeed()
  }

  #overflowOf(kind: CallKind): Output {
    const { calls, size } = this.#requests.windows[kind]
    const limit = calls >= size.calls ? 'maxQueuedCalls' : 'maxPendingBytes'
    const cause = `This connection holds all the requests that it may (the ${limit} limit), and has to be read on`
    return refusal('unavailable', `${cause}, since a call waits for its caller. The call has not run.`)
  }

  #endLargestFeed(): void {
    const largest = [...this.#withUnreadFeeds].reduce((a, b) => (b.unreadBytes > a.unreadBytes ? b : a))
    const cause = `More than ${this.#limits.maxPendingBytes} bytes of fed items are unread (the maxPendingBytes limit)`
    largest.call.stop(refusal('unavailable', `${cause}, and other calls wait. Feed only as credit is granted.`))
    this.update(largest)
  }
}
