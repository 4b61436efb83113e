import type { Limits } from '../base/limits.js'
import type { Call } from '../commands/call/call.js'
import type { CommandOutput } from '../commands/outcome/envelope.js'
import { Queue } from '../flow/queue.js'

const { AsyncResource } = process.getBuiltinModule('node:async_hooks')

/** So many calls start in one turn of the event loop, so that a slow reader shows before a thousand replies are made. */
const STARTS_PER_TURN = 64
/** The running calls may be waiting for one that is held back, so the expected reply halves at this interval. */
const HALF_LIFE_MS = 250

/** What a scheduler needs of its conversation. */
export interface SchedulerHost {
  /** Whether the reader is behind. */
  readonly blocked: boolean
  dispatch(call: Call): void
  reply(call: Call, envelope: CommandOutput): void
  /** Calls have started or ended. */
  changed(): void
}

interface Waiting {
  readonly call: Call
  readonly bytes: number
  readonly arrival: number
  started: boolean
}

/**
 * Decides when each call of one connection starts. A call waits while the reader is behind, while too many run, and
 * while the running ones with their expected replies take too much memory. Those without an id go one at a time.
 */
export class Scheduler {
  running = 0
  waitingBytes = 0
  readonly #limits: Limits
  readonly #host: SchedulerHost
  readonly #withId = new Queue<Waiting>()
  readonly #inOrder = new Queue<Waiting>()
  /** A waiting call starts in the connection's own async context, not in that of the call which made room for it. */
  readonly #context = new AsyncResource('cmdwire.scheduler')
  #arrivals = 0
  #runningBytes = 0
  #runsInOrder = false
  #startsThisTurn = 0
  #expectedReplyBytes = 0
  #forgetting: NodeJS.Timeout | undefined
  #advancing = false
  #halted = false

  constructor(limits: Limits, host: SchedulerHost) {
    this.#limits = limits
    this.#host = host
  }

  get waiting(): number {
    return this.#withId.size + this.#inOrder.size
  }

  /** Whether only the end of a running call can make room. */
  get isFull(): boolean {
    return this.running >= this.#limits.maxCallsPerConnection || this.#runningBytes >= this.#limits.maxPendingBytes
  }

  add(call: Call, bytes: number): void {
    const hasId = call.request.id !== undefined
    const queue = hasId ? this.#withId : this.#inOrder
    if ((hasId && call.ended) || (queue.size === 0 && this.#mayStart(call))) return this.#start(call, bytes)
    const waiting = { call, bytes, arrival: this.#arrivals++, started: false }
    const link = queue.push(waiting)
    this.waitingBytes += bytes
    if (!hasId) return
    // A call with an id is answered at once if it is cancelled or times out here.
    call.onEnd(() => {
      if (waiting.started) return
      queue.remove(link)
      this.#startWaiting(waiting)
    })
  }

  /** From now on, only calls that have ended already get their turn. */
  halt(): void {
    this.#halted = true
  }

  /** The size of the next reply is unknown, so the average of the latest ones stands for it. */
  noteReply(bytes: number): void {
    this.#expectedReplyBytes += (bytes - this.#expectedReplyBytes) >> 3
  }

  /** Starts the calls that have waited longest, as far as there is room. */
  advance(): void {
    if (this.#advancing) return
    if (this.#nextQueue()) this.#context.runInAsyncScope(this.#startAllThatMay, this)
    this.#host.changed()
  }

  #startAllThatMay(): void {
    this.#advancing = true
    for (let queue = this.#nextQueue(); queue; queue = this.#nextQueue()) this.#startWaiting(queue.shift()!)
    this.#advancing = false
  }

  #nextQueue(): Queue<Waiting> | undefined {
    const withId = this.#withId.first
    const inOrder = this.#inOrder.first
    const mayStartWithId = withId !== undefined && this.#mayStart(withId.call)
    if (!inOrder || !this.#mayStart(inOrder.call)) return mayStartWithId ? this.#withId : undefined
    return mayStartWithId && withId.arrival < inOrder.arrival ? this.#withId : this.#inOrder
  }

  #mayStart(call: Call): boolean {
    if (this.#runsInOrder && call.request.id === undefined) return false
    if (call.ended) return true
    if (this.#startsThisTurn >= STARTS_PER_TURN || this.#halted || this.#host.blocked || this.isFull) return false
    if (this.running * this.#expectedReplyBytes < this.#limits.maxPendingBytes) return true
    this.#forgetting ??= setTimeout(() => this.#expectLess(), HALF_LIFE_MS)
    return false
  }

  #expectLess(): void {
    this.#forgetting = undefined
    this.#expectedReplyBytes >>= 1
    this.advance()
  }

  #startWaiting(waiting: Waiting): void {
    waiting.started = true
    this.waitingBytes -= waiting.bytes
    this.#start(waiting.call, waiting.bytes)
  }

  #start(call: Call, bytes: number): void {
    const inOrder = call.request.id === undefined
    if (inOrder) this.#runsInOrder = true
    this.running++
    this.#runningBytes += bytes
    call.onEnd((envelope) => {
      if (inOrder) this.#runsInOrder = false
      this.running--
      this.#runningBytes -= bytes
      this.#host.reply(call, envelope)
      this.advance()
    })
    this.#host.dispatch(call)
    if (call.ended || ++this.#startsThisTurn < STARTS_PER_TURN) return
    setImmediate(() => {
      this.#startsThisTurn = 0
      this.advance()
    })
  }
}
