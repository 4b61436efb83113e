import type { Limits } from '../base/limits.js'
import type { CommandOutput } from '../commands/outcome/envelope.js'
import { type Output, refusal } from '../commands/outcome/output.js'
import { type Clock, Watchdog } from '../flow/clock.js'
import { type CallKind, Lanes, Window } from '../flow/window.js'
import type { Entry } from './budget.js'

const { AsyncResource } = process.getBuiltinModule('node:async_hooks')

/** So many calls start in one turn of the event loop, so that a slow reader shows before a thousand replies are made. */
const STARTS_PER_TURN = 64
/** Calls that compute for so long use up a turn too, so that their replies leave and probes are answered between them. */
const LONGEST_TURN_MS = 50
/** The running calls may be waiting for one that is held back, so the expected reply halves at this interval. */
const HALF_LIFE_MS = 250

/** What a scheduler needs of its conversation. */
export interface SchedulerHost {
  isReaderBehind(): boolean
  start(entry: Entry): void
  reply(entry: Entry, envelope: CommandOutput): void
  /** Calls have started, parked or ended. */
  onChange(): void
}

/**
 * Decides when each call of one connection starts. A call waits while the reader is behind, while too many run, and
 * while those that have started take too much memory. Those without an id go one at a time.
 */
export class Scheduler {
  readonly #limits: Limits
  readonly #clock: Clock
  readonly #host: SchedulerHost
  readonly #waiting = new Lanes<Entry>()
  readonly #started: Readonly<Record<CallKind, Window>>
  readonly #parked: Window
  readonly #deadlock: Watchdog
  readonly #forgetting: Watchdog
  /** A waiting call starts in the connection's own async context, not in that of the call which made room for it. */
  readonly #context = new AsyncResource('cmdwire.scheduler')
  #running = 0
  #runsInOrder = false
  #startsThisTurn = 0
  #busyMsThisTurn = 0
  #expectedReplyBytes = 0
  #isAdvancing = false

  constructor(limits: Limits, clock: Clock, host: SchedulerHost) {
    const streams = { calls: limits.maxStreamsPerConnection, bytes: limits.maxPendingBytes }
    this.#limits = limits
    this.#clock = clock
    this.#host = host
    this.#started = {
      unary: new Window({ ...streams, calls: Number.POSITIVE_INFINITY }),
      streaming: new Window(streams),
    }
    this.#parked = new Window(streams)
    this.#deadlock = new Watchdog(clock, () => this.#breakDeadlock())
    this.#forgetting = new Watchdog(clock, () => {
      this.#expectedReplyBytes >>= 1
      this.advance()
    })
  }

  add(entry: Entry): void {
    const { call, isInOrder } = entry
    const isNext = (call.ended && !isInOrder) || !this.#waiting.holdsUp(entry)
    if (isNext && this.#mayStart(entry)) return void this.#start(entry)
    entry.startPlace = this.#waiting.add(entry)
    call.onEnd(() => {
      if (entry.stage !== 'queued') return
      // A call with an id is answered at once if it is cancelled or times out here.
      if (isInOrder) this.advance()
      else this.#start(entry)
    })
    this.#watchForDeadlock()
  }

  /** A parked call gives up its running slot, and takes it back without waiting. */
  setParked(entry: Entry, isParked: boolean): void {
    if (entry.stage !== (isParked ? 'running' : 'parked')) return
    entry.stage = isParked ? 'parked' : 'running'
    this.#running += isParked ? -1 : 1
    if (isParked) this.#parked.take(entry.charge)
    else this.#parked.giveBack(entry.charge)
  }

  /** The size of the next reply is unknown, so the average of the latest ones stands for it. */
  noteReply(bytes: number): void {
    this.#expectedReplyBytes += (bytes - this.#expectedReplyBytes) >> 3
  }

  /** Starts the calls that have waited longest, as far as there is room. */
  advance(): void {
    if (this.#isAdvancing) return
    if (this.#waiting.size > 0) {
      this.#isAdvancing = true
      this.#context.runInAsyncScope(this.#startAllThatMay, this)
      this.#isAdvancing = false
    }
    this.#watchForDeadlock()
    this.#host.onChange()
  }

  /** Ends many calls at once, so that the end of one does not start another of them. */
  endTogether(end: () => void): void {
    const wasAdvancing = this.#isAdvancing
    this.#isAdvancing = true
    end()
    this.#isAdvancing = wasAdvancing
    this.advance()
  }

  get #hasTurn(): boolean {
    return this.#startsThisTurn < STARTS_PER_TURN && this.#busyMsThisTurn < LONGEST_TURN_MS
  }

  #startAllThatMay(): void {
    const waiting = this.#waiting
    let now: number | undefined
    for (let next = waiting.first(this.#mayStart); next; next = waiting.first(this.#mayStart)) {
      now = this.#start(next, now)
    }
  }

  readonly #mayStart = ({ call, kind, charge, isInOrder }: Entry): boolean => {
    const { maxCallsPerConnection, maxPendingBytes } = this.#limits
    if (this.#runsInOrder && isInOrder) return false
    if (call.ended) return true
    if (this.#running >= maxCallsPerConnection || !this.#started[kind].fits(charge)) return false
    if (!this.#hasTurn || this.#host.isReaderBehind()) return false
    if (this.#running * this.#expectedReplyBytes < maxPendingBytes) return true
    this.#forgetting.watch(true, HALF_LIFE_MS)
    return false
  }

  /** Gives the time afterwards, for the next start to use, since reading the clock is slow beside a small call. */
  #start(entry: Entry, startedAt = this.#clock.roughNow()): number {
    const { call, kind, charge, isInOrder } = entry
    if (entry.startPlace) this.#waiting.remove(entry.startPlace)
    entry.startPlace = undefined
    if (isInOrder) this.#runsInOrder = true
    entry.stage = 'running'
    this.#running++
    this.#started[kind].take(charge)
    call.onEnd((envelope) => {
      if (isInOrder) this.#runsInOrder = false
      this.setParked(entry, false)
      entry.stage = 'answered'
      this.#running--
      this.#started[kind].giveBack(charge)
      this.#host.reply(entry, envelope)
      // Once this turn's starts are used up, the next turn looks at the queue.
      if (isInOrder || this.#hasTurn) this.advance()
      else this.#host.onChange()
    })
    this.#host.start(entry)
    const now = this.#clock.roughNow()
    if (this.#hasTurn) this.#useTurn(call.ended ? 0 : 1, Math.abs(now - startedAt))
    return now
  }

  #useTurn(starts: number, ms: number): void {
    this.#startsThisTurn += starts
    this.#busyMsThisTurn += ms
    if (this.#hasTurn) return
    this.#clock.nextTurn(() => {
      this.#startsThisTurn = this.#busyMsThisTurn = 0
      this.advance()
    })
  }

  /** The limit that keeps a call from starting, where only parked calls have used it up. */
  readonly #limitHeldByParked = ({ kind, charge, isInOrder }: Entry): keyof Limits | undefined => {
    const { calls, bytes, size } = this.#started.streaming
    if (kind !== 'streaming' || (isInOrder && this.#runsInOrder)) return undefined
    if (this.#parked.calls >= size.calls && this.#parked.calls === calls) return 'maxStreamsPerConnection'
    return charge > 0 && bytes > size.bytes && this.#parked.bytes === bytes ? 'maxPendingBytes' : undefined
  }

  #watchForDeadlock(): void {
    const { deadlockMs } = this.#limits
    const isStuck = this.#parked.calls > 0 && this.#waiting.first(this.#limitHeldByParked) !== undefined
    this.#deadlock.watch(isStuck && deadlockMs > 0, deadlockMs)
  }

  #breakDeadlock(): void {
    const waiting = this.#waiting.values()
    this.endTogether(() => {
      for (const entry of waiting) {
        const limit = this.#limitHeldByParked(entry)
        if (limit) entry.call.stop(deadlocked(`this connection's room for streams (the ${limit} limit)`, this.#limits))
      }
    })
  }
}

/** The refusal of a call that waits for something which only its own caller may be able to free. */
export const deadlocked = (what: string, { deadlockMs }: Limits): Output =>
  refusal(
    'unavailable',
    `The call has not run. For ${deadlockMs} ms (the deadlockMs limit), ${what} ` +
      'has been taken by calls that wait for their callers or for events.',
  )
